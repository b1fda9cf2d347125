//go:build linux

package secured

import (
	"bufio"
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ng911-callq/callq/internal/rig"
)

func TestRightsThroughSIP(t *testing.T) {
	for _, by := range []proof{byAddress, byCertificate} {
		t.Run(string(by), func(t *testing.T) { tryAll(t, offeredBySIP, sipTable(by), true) })
	}
}

// offeredBySIP asks the door itself for its methods and event packages.
func offeredBySIP(s *site) (operations []string) {
	reply := user{site: s}.sip(byCertificate).ask("OPTIONS", "sip:esrp.test", "")
	for method := range strings.SplitSeq(reply.Get("Allow"), ", ") {
		if method != "SUBSCRIBE" {
			operations = append(operations, method)
		}
	}
	for event := range strings.SplitSeq(reply.Get("Allow-Events"), ", ") {
		event = strings.TrimSuffix(event, ".winfo")
		operations = append(operations, event, event+".winfo")
	}
	return append(operations, "INVITE sos")
}

func sipTable(by proof) map[string]row {
	// A request that is let in must get as far as one of some statuses.
	try := func(method, uri, headers string, refusal int, admitted ...int) func(*trial) error {
		return func(tr *trial) error {
			peer := tr.user.sip(by)
			defer peer.Close()
			got := peer.ask(method, cmp.Or(uri, "sip:"+tr.agency+"@esrp.test"), headers).status
			for _, status := range admitted {
				if got == status {
					return nil
				}
			}
			if got == refusal {
				return errRefused
			}
			return fmt.Errorf("status %d", got)
		}
	}
	// Nobody is there to answer, so each queue's policy gives busy.
	table := map[string]row{
		"INVITE":     {"rad", "ad", try("INVITE", "", "", 403, 600)},
		"MESSAGE":    {"rad", "ad", try("MESSAGE", "", "", 403, 600)},
		"INVITE sos": {"rad", "rad", try("INVITE", "urn:service:sos", "", 403, 182, 600)},
		"OPTIONS":    {allUsers + stranger, allUsers + stranger, try("OPTIONS", "", "", 0, 200)},
	}
	// These need a dialog or a transaction, and no role stands in for being a party to one.
	for _, method := range []string{"CANCEL", "BYE", "NOTIFY", "UPDATE", "PRACK", "INFO"} {
		table[method] = row{"", "", try(method, "", "", 481)}
	}
	table["REFER"] = row{"", "", try("REFER", "", "", 405)}
	table["ACK"] = row{"", "", func(tr *trial) error {
		peer := tr.user.sip(by)
		defer peer.Close()
		peer.send("ACK", "sip:"+tr.agency+"@esrp.test", "")
		if reply := peer.ask("OPTIONS", "sip:esrp.test", ""); !strings.HasSuffix(reply.Get("CSeq"), "OPTIONS") {
			return nil // The ACK has had an effect.
		}
		return errRefused
	}}
	for event, who := range map[string][2]string{
		"QueueState": {allUsers, "cad"}, "ElementState": {allUsers, "rsceuad"}, "ServiceState": {allUsers, "rsceuad"},
		"AbandonedCall": {"sua", "a"}, "ESRPnotify": {"sua", "a"},
	} {
		event = "emergency-" + event
		table[event] = row{who[0], who[1], try("SUBSCRIBE", "", "Expires: 0\r\nEvent: "+event+"\r\n", 603, 200)}
		table[event+".winfo"] = row{"sua", "a", try("SUBSCRIBE", "", "Expires: 0\r\nEvent: "+event+".winfo\r\n", 603, 200)}
	}
	return table
}

var hosts atomic.Int32

// newHost returns a loopback address that nothing else has.
func newHost() string {
	n := hosts.Add(1)
	return fmt.Sprintf("127.61.%d.%d", n/250, 1+n%250)
}

// sipPeer is a connection to the door, on which a test writes its own SIP.
type sipPeer struct {
	net.Conn
	t      *testing.T
	reader *textproto.Reader
	callID string
}

func (u user) sip(by proof) *sipPeer {
	s := u.site
	s.t.Helper()
	var conn net.Conn
	if by == byCertificate {
		conn = rig.Must(tls.Dial("tcp", s.SIPTLSAddr, u.tls(by)))(s.t)
	} else {
		from := newHost()
		if u.Credentials != nil {
			from = u.GetAddresses()[0]
		}
		conn = rig.Must((&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}).Dial("tcp", s.SIPAddr))(s.t)
	}
	deadline, _ := s.Ctx.Deadline()
	rig.Check(s.t, conn.SetDeadline(deadline))
	s.t.Cleanup(func() { conn.Close() })
	return &sipPeer{Conn: conn, t: s.t, reader: textproto.NewReader(bufio.NewReader(conn))}
}

// send starts a transaction, or with CANCEL ends the last.
func (p *sipPeer) send(method, uri, headers string) {
	if method != "CANCEL" || p.callID == "" {
		p.callID = unique("sip")
	}
	fmt.Fprintf(p, "%[1]s %[2]s SIP/2.0\r\nVia: SIP/2.0/TCP %[3]s;branch=z9hG4bK%[4]s\r\nFrom: <sip:+12025550143@carrier.test>;tag=1\r\nTo: <%[2]s>\r\n"+
		"Call-ID: %[4]s\r\nCSeq: 1 %[1]s\r\nContact: <sip:peer@%[3]s;transport=tcp>\r\n%[5]sContent-Length: 0\r\n\r\n", method, uri, p.LocalAddr(), p.callID, headers)
}

type sipMessage struct {
	textproto.MIMEHeader
	status int // 0 for a request
	body   string
}

// next returns the next message but a 100. It accepts any request.
func (p *sipPeer) next() sipMessage {
	p.t.Helper()
	start := rig.Must(p.reader.ReadLine())(p.t)
	m := sipMessage{MIMEHeader: rig.Must(p.reader.ReadMIMEHeader())(p.t)}
	body := make([]byte, rig.Must(strconv.Atoi(m.Get("Content-Length")))(p.t))
	rig.Must(io.ReadFull(p.reader.R, body))(p.t)
	m.body = string(body)
	if m.status, _ = strconv.Atoi(strings.Fields(start)[1]); m.status == 100 {
		return p.next()
	} else if m.status == 0 {
		fmt.Fprintf(p, "SIP/2.0 200 OK\r\nVia: %s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %s\r\nContent-Length: 0\r\n\r\n",
			m.Get("Via"), m.Get("From"), m.Get("To"), m.Get("Call-ID"), m.Get("CSeq"))
	}
	return m
}

// ask returns the first response.
func (p *sipPeer) ask(method, uri, headers string) sipMessage {
	p.t.Helper()
	for p.send(method, uri, headers); ; {
		if m := p.next(); m.status != 0 {
			return m
		}
	}
}
