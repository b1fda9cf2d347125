package demo

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ng911-callq/callq/internal/sip/body"
	"github.com/ng911-callq/callq/internal/sip/stack"
	"github.com/ng911-callq/callq/internal/wait"
)

// ringFor lets a caller hear the phone ring.
const ringFor = time.Second

// phone is every invented call taker's SIP phone. It answers, and plays the caller's own voice back.
type phone struct {
	stack *stack.Stack
	media net.PacketConn
	tasks sync.WaitGroup
}

func startPhone(ctx context.Context) (*phone, error) {
	media, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &phone{media: media}
	if p.stack, err = stack.Listen(stack.Config{Listen: "127.0.0.1:0"}); err != nil {
		_ = media.Close()
		return nil, err
	}
	p.tasks.Go(p.echo)
	p.stack.Serve(func(r *stack.Request) {
		if r.IsInvite() {
			p.tasks.Go(func() { p.answer(ctx, r) })
		} else if !r.IsAck() {
			r.Reply(sip.StatusOK, "OK")
		}
	})
	return p, nil
}

func (p *phone) contact() string { return "sip:desk@" + p.stack.Addr(stack.UDP).String() }

func (p *phone) close() {
	p.stack.Close()
	_ = p.media.Close()
	p.tasks.Wait()
}

// echo sends each packet back where it came from, which is where a softphone listens.
func (p *phone) echo() {
	packet := make([]byte, 2048)
	for n, from, err := p.media.ReadFrom(packet); err == nil; n, from, err = p.media.ReadFrom(packet) {
		if n >= 12 {
			packet[8]++ // Another source, or the softphone would take it for a loop.
			_, _ = p.media.WriteTo(packet[:n], from)
		}
	}
}

func (p *phone) answer(ctx context.Context, r *stack.Request) {
	if stack.Tag(r, "To") == "" {
		r.Reply(sip.StatusRinging, "Ringing")
		wait.Or(ctx, ringFor, r.Cancelled())
	}
	select {
	case <-r.Cancelled():
		r.Reply(sip.StatusRequestTerminated, "Request Terminated")
		return
	default:
	}
	offer := ""
	for _, part := range body.Parts(stack.Header(r, "Content-Type"), "", r.Body()) {
		if part.Type == "application/sdp" {
			offer = string(part.Content)
		}
	}
	res := r.Response(sip.StatusOK, "OK")
	stack.Add(res, "Contact", "<"+p.contact()+">")
	stack.Add(res, "Content-Type", "application/sdp")
	res.SetBody([]byte(p.accept(offer)))
	_ = r.Respond(res)
}

// accept answers an offer with the first format of its audio, whatever that is, and declines its other media.
func (p *phone) accept(offer string) string {
	lines := []string{"v=0", "o=- 1 1 IN IP4 127.0.0.1", "s=-", "c=IN IP4 127.0.0.1", "t=0 0"}
	format := ""
	if offer == "" {
		offer = "m=audio 9 RTP/AVP 0"
	}
	for line := range strings.Lines(offer) {
		words := strings.Fields(line)
		switch {
		case len(words) >= 4 && words[0] == "m=audio" && words[2] == "RTP/AVP":
			format = words[3]
			lines = append(lines, fmt.Sprintf("m=audio %d RTP/AVP %s", p.media.LocalAddr().(*net.UDPAddr).Port, format))
		case len(words) >= 4 && strings.HasPrefix(words[0], "m="):
			format = ""
			lines = append(lines, strings.Join([]string{words[0], "0", words[2], words[3]}, " "))
		case len(words) >= 2 && slices.Contains([]string{"a=rtpmap:" + format, "a=fmtp:" + format}, words[0]):
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return strings.Join(lines, "\r\n") + "\r\n"
}
