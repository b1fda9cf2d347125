package door_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
)

func TestThroughKamailio(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main", "Rings", "Hangs")
	proxy := s.newProgram()
	proxy.start("kamailio", "-f", rig.Must(filepath.Abs("testdata/kamailio.cfg"))(t), "-DD", "-E", "-Y", proxy.dir, "-m", "16",
		"-A", "LISTEN="+proxy.address.String(), "-A", fmt.Sprintf(`CALLQ="sip:%s;transport=tcp"`, s.SIPAddr))
	proxy.listening()
	answers, rings, hangsUp := s.staff("Main", "phone", 1, nil), s.staff("Rings", "phone-rings", 1, nil), s.staff("Hangs", "phone-hangs-up", 1, nil)

	s.SIPAddr = proxy.address.String()
	caller := s.caller("caller", largeInvite())
	succeed(caller, answers)
	succeed(s.caller("caller-cancels", vars{"queue": "Rings", "status": "180"}), rings)
	succeed(s.caller("caller-stays", vars{"queue": "Hangs"}), hangsUp)
	if _, bye, _ := strings.Cut(answers.read("messages"), "\nBYE "); !strings.Contains(bye, "Via: SIP/2.0/TCP "+proxy.address.String()) {
		t.Errorf("the BYE did not come through Kamailio:\n%s", bye)
	}
	s.wantStory(answers.call(), "entered offered answered ended:hung_up")
	s.wantStory(rings.call(), "entered offered withdrawn:hung_up abandoned:hung_up")
	s.wantStory(hangsUp.call(), "entered:redial offered answered ended")
}

const sampleRate = 8000

// softphone starts a baresip that says one tone for two seconds, hangs up, and records what it hears.
func (s *site) softphone(hertz float64, seconds int, args ...string) *program {
	p := s.newProgram()
	samples := make([]int16, seconds*sampleRate)
	for i := range samples {
		samples[i] = int16(8000 * math.Sin(2*math.Pi*hertz*float64(i)/sampleRate))
	}
	var wav bytes.Buffer
	for _, field := range []any{
		[]byte("RIFF"), uint32(36 + 2*len(samples)), []byte("WAVEfmt "), uint32(16), uint16(1), uint16(1), uint32(sampleRate), uint32(2 * sampleRate), uint16(2), uint16(16),
		[]byte("data"), uint32(2 * len(samples)), samples,
	} {
		rig.Check(s.t, binary.Write(&wav, binary.LittleEndian, field))
	}
	for name, text := range map[string]string{
		"voice.wav": wav.String(),
		"accounts":  fmt.Sprintf("<%s>;regint=0;answermode=auto;audio_codecs=PCMU\n", p.contact()),
		"config": fmt.Sprintf("sip_listen %s\nnet_interface %s\ndns_server 127.0.0.1:9\nmodule_path %s\naudio_source aufile,voice.wav\naudio_player aubridge,nowhere\naudio_alert aubridge,nowhere\nsnd_path .\n"+
			"module g711.so\nmodule aufile.so\nmodule aubridge.so\nmodule sndfile.so\nmodule_app account.so\nmodule_app menu.so\n",
			p.address, p.address.Addr(), rig.Needs(s.t, "/usr/lib/baresip/modules")),
	} {
		rig.Check(s.t, os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o600))
	}
	p.start("baresip", append([]string{"-4", "-f", p.dir}, args...)...)
	return p
}

// heard returns the share of a recording's energy that is at one frequency, in its best tenth of a second.
func (p *program) heard(hertz float64) (share float64) {
	files, _ := filepath.Glob(filepath.Join(p.dir, "*-dec.wav"))
	if len(files) == 0 {
		return 0
	}
	const header, window = 44, sampleRate / 10
	data := []byte(p.read(filepath.Base(files[0])))
	for at := header; at+2*window <= len(data); at += 2 * window {
		var sum complex128
		energy := 1.0
		for i := range window {
			sample := float64(int16(binary.LittleEndian.Uint16(data[at+2*i:])))
			sum, energy = sum+cmplx.Rect(sample, 2*math.Pi*hertz*float64(i)/sampleRate), energy+sample*sample
		}
		share = max(share, 2*math.Pow(cmplx.Abs(sum), 2)/window/energy)
	}
	return share
}

func TestSoftphonesHearEachOther(t *testing.T) {
	s := newSite(t, app.SIPConfig{}, "Main")
	const low, high = 440, 1000
	taker := s.softphone(high, 60)
	taker.listening()
	desk := s.pair("desk", "Main", taker.contact())
	caller := s.softphone(low, 3, "-e", "/dial sip:911@"+s.SIPAddr)
	defer func() {
		if t.Failed() {
			t.Log(caller.read("output"), taker.read("output"))
		}
	}()

	s.wantStory(rig.Must(desk.Next(s.Ctx))(t).ID, "entered offered answered ended:hung_up")
	if taker.heard(low) < 0.9 || caller.heard(high) < 0.9 || taker.heard(high) > 0.1 || caller.heard(low) > 0.1 {
		t.Errorf("the call taker heard %.2f of the caller and %.2f of itself; the caller %.2f and %.2f", taker.heard(low), taker.heard(high), caller.heard(high), caller.heard(low))
	}
}
