//go:build linux

package main

import (
	"embed"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/ng911-callq/callq/queue"
)

// sipSpan is short, since the search takes many runs.
const sipSpan = 4 * time.Second

// statefulProxy relays every request in a transaction, and stays in the dialog.
const statefulProxy = `#!KAMAILIO
children=4
disable_tcp=yes
listen=udp:%s
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "rr.so"
loadmodule "pv.so"
loadmodule "textops.so"
request_route {
	if (is_method("INVITE")) record_route(); else loose_route();
	$du = "sip:%s";
	t_relay();
}
`

//go:embed *.xml
var scenarios embed.FS

// proxy starts one that sends its calls to a phone, and returns its address.
type proxy func(l *lab, phone string) string

func kamailio(l *lab, phone string) string {
	address := at(freePort())
	check(os.WriteFile(filepath.Join(l.dir, "kamailio.cfg"), fmt.Appendf(nil, statefulProxy, address, phone), 0o600))
	l.start("/usr/sbin/kamailio", "-DD", "-m", "2048", "-f", filepath.Join(l.dir, "kamailio.cfg"), "-Y", l.dir)
	return address
}

func frontDoor(l *lab, phone string) string {
	r := l.region(1)
	must(r.Admin.CreateQueue(l.ctx, "Main", queue.Settings{Threshold: new(100_000)}))
	registration := fmt.Sprintf(`{"queueUri": "sip:Main@localhost", "dequeuerUri": "sip:desk@%s", "expirationTime": 900}`, phone)
	request := must(http.NewRequestWithContext(l.ctx, http.MethodPut, "http://"+r.http+"/Registrations", strings.NewReader(registration)))
	check(must(http.DefaultClient.Do(request)).Body.Close()) //nolint:bodyclose // It is closed here.
	return r.sip
}

// bears reports whether every call at a rate succeeds, and the last within a second of its time.
func (l *lab) bears(start proxy, rate int) (so bool) {
	l.within(func(l *lab) {
		check(os.CopyFS(l.dir, scenarios))
		common, phone := []string{"-i", "127.0.0.1", "-ci", "127.0.0.1", "-nostdin", "-buff_size", "4194304", "-sf"}, freePort()
		l.start("sipp", append(common, "phone.xml", "-p", phone, "-aa")...)
		address := start(l, at(phone))
		call := func(calls int, within time.Duration) error {
			caller := l.start("sipp", append(common, "caller.xml", address, "-p", freePort(), "-r", strconv.Itoa(rate), "-m", strconv.Itoa(calls), "-l", strconv.Itoa(calls))...)
			defer time.AfterFunc(within, func() { _ = caller.cmd.Process.Kill() }).Stop()
			return caller.cmd.Wait()
		}
		l.until("a first call", func() error { return call(1, 2*time.Second) })
		so = call(int(float64(rate)*sipSpan.Seconds()), sipSpan+time.Second) == nil
	})
	return so
}

// highest bisects to within a tenth.
func (l *lab) highest(start proxy) float64 {
	good, bad := 200.0, 16_000.0
	for bad > 1.1*good {
		if rate := math.Round(math.Sqrt(good * bad)); l.bears(start, int(rate)) {
			good = rate
		} else {
			bad = rate
		}
	}
	if good == 200 && !l.bears(start, 200) {
		return 0
	}
	return good
}

func (l *lab) sipRate() {
	printRate("SIP calls a second with no failure", l.highest(frontDoor), "Kamailio", l.highest(kamailio), 0.5)
}
