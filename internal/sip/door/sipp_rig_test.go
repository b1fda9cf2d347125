package door_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"text/template"

	"github.com/ng911-callq/callq/internal/app"
	"github.com/ng911-callq/callq/internal/rig"
	"github.com/ng911-callq/callq/queue"
)

var hosts atomic.Uint32

// newHost returns a loopback address that no other program uses, so that its usual ports are free.
func newHost() netip.Addr {
	n := hosts.Add(1)
	return netip.AddrFrom4([4]byte{127, byte(1 + os.Getpid()%250), byte(n / 250), byte(1 + n%250)})
}

// program is one that a test has started.
type program struct {
	site    *site
	address netip.AddrPort
	dir     string
	cmd     *exec.Cmd
	done    chan struct{}
	err     error
}

func (s *site) newProgram() *program {
	return &program{site: s, address: netip.AddrPortFrom(newHost(), 5070), dir: s.t.TempDir(), done: make(chan struct{})}
}

func (p *program) start(name string, args ...string) {
	t := p.site.t
	t.Helper()
	output := rig.Must(os.Create(filepath.Join(p.dir, "output")))(t)
	p.cmd = exec.CommandContext(p.site.Ctx, rig.NeedsProgram(t, name), args...)
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = p.dir, output, output
	p.cmd.Cancel = func() error { return p.cmd.Process.Signal(os.Interrupt) }
	rig.Check(t, p.cmd.Start())
	go func() { p.err = p.cmd.Wait(); _ = output.Close(); close(p.done) }()
	t.Cleanup(func() { <-p.done })
}

func (p *program) read(file string) string {
	text, _ := os.ReadFile(filepath.Join(p.dir, file))
	return string(text)
}

// listening waits for the program's port by the kernel's table, since a knock would count as a call.
func (p *program) listening() {
	p.site.t.Helper()
	ip := p.address.Addr().As4()
	entry := fmt.Appendf(nil, ": %02X%02X%02X%02X:%04X ", ip[3], ip[2], ip[1], ip[0], p.address.Port())
	p.site.until(p.cmd.Path+" to listen", func() bool {
		select {
		case <-p.done:
			p.site.t.Fatalf("%s has stopped: %v\n%s", p.cmd.Path, p.err, p.read("output"))
		default:
		}
		return slices.ContainsFunc([]string{"udp", "tcp"}, func(table string) bool {
			return bytes.Contains(rig.Must(os.ReadFile(rig.Needs(p.site.t, "/proc/net/"+table)))(p.site.t), entry)
		})
	})
}

func (p *program) contact() string { return "sip:desk@" + p.address.String() }

// vars fill in a scenario.
type vars map[string]string

func (s *site) sipp(scenario string, v vars, args ...string) *program {
	s.t.Helper()
	p := s.newProgram()
	var text bytes.Buffer
	scenarios := rig.Must(template.New("").Option("missingkey=zero").ParseGlob("testdata/sipp/*.xml"))(s.t)
	rig.Check(s.t, scenarios.ExecuteTemplate(&text, scenario+".xml", v))
	rig.Check(s.t, os.WriteFile(filepath.Join(p.dir, "scenario.xml"), append([]byte("<?xml version=\"1.0\"?>\n"), text.Bytes()...), 0o600))
	host := p.address.Addr().String()
	p.start("sipp", append([]string{
		"-sf", "scenario.xml", "-i", host, "-p", "5070", "-mi", host, "-ci", host, "-bind_local", "-nostdin", "-m", "1",
		"-trace_err", "-error_file", "errors", "-trace_msg", "-message_file", "messages",
	}, args...)...)
	return p
}

// phone starts a scenario that waits for calls.
func (s *site) phone(scenario string, v vars, args ...string) *program {
	s.t.Helper()
	p := s.sipp(scenario, v, args...)
	p.listening()
	return p
}

// caller starts a scenario that calls the door, on the queue Main unless "queue" says otherwise.
func (s *site) caller(scenario string, v vars, args ...string) *program {
	s.t.Helper()
	return s.sipp(scenario, v, append([]string{s.SIPAddr}, args...)...)
}

// succeed waits for each to have played its whole scenario.
func succeed(programs ...*program) {
	for _, p := range programs {
		t := p.site.t
		t.Helper()
		if <-p.done; p.err != nil {
			messages := p.read("messages")
			t.Fatalf("%v\n%.3000s\n%s", p.err, p.read("errors"), messages[max(0, len(messages)-6000):])
		}
	}
}

// saw waits until a program has sent or received some text.
func (p *program) saw(text string) {
	p.site.t.Helper()
	p.site.until(text, func() bool { return strings.Contains(p.read("messages"), text) })
}

var callURN = regexp.MustCompile(`urn:emergency:uid:callid:(\w+):`)

// call returns the id of the first call that a phone was sent.
func (p *program) call() queue.CallID {
	p.saw("uid:callid:")
	return queue.CallID(callURN.FindStringSubmatch(p.read("messages"))[1])
}

// secure returns settings for TLS, and a certificate that is good for 127.0.0.1.
func secure(t *testing.T) (app.SIPConfig, *tls.Config) {
	server := httptest.NewTLSServer(nil)
	server.Close()
	pair, file := server.TLS.Certificates[0], filepath.Join(t.TempDir(), "pair.pem")
	rig.Check(t, os.WriteFile(file, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: rig.Must(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))(t)})...), 0o600))
	both := server.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
	both.Certificates = server.TLS.Certificates
	return app.SIPConfig{TLSListen: "127.0.0.1:0", Certificate: file, Authorities: file}, both
}

// bridge joins each connection to a listener with one that it dials. Debian's SIPp has no TLS of its own.
func bridge(t *testing.T, l net.Listener, dial func() (net.Conn, error)) string {
	t.Cleanup(func() { _ = l.Close() })
	go func() {
		for in, err := l.Accept(); err == nil; in, err = l.Accept() {
			if out, err := dial(); err == nil {
				go func() { _, _ = io.Copy(in, out); _ = in.Close() }()
				go func() { _, _ = io.Copy(out, in); _ = out.Close() }()
			}
		}
	}()
	return l.Addr().String()
}
