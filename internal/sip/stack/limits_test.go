package stack

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
)

// piped returns a stack that answers 200, and reads only from its pipes, so that a test can run on virtual time.
func piped(t *testing.T) *Stack {
	s, err := Listen(Config{Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	s.handler = func(r *Request) { r.Reply(sip.StatusOK, "OK") }
	return s
}

// pipe has no buffer, so what is written to it has been read.
func pipe(t *testing.T, s *Stack) net.Conn {
	near, far := net.Pipe()
	t.Cleanup(func() { _ = near.Close() })
	_, _ = s.adopt(TCP, far) // A refusal shows as a closed pipe.
	return near
}

// options returns a head with six headers, and any more.
func options(id int, more string, length int) string {
	return fmt.Sprintf("OPTIONS sip:a@b SIP/2.0\r\nVia: SIP/2.0/TCP 127.0.0.1;branch=z9hG4bK%d\r\nFrom: <sip:a@b>;tag=1\r\nTo: <sip:a@b>\r\n"+
		"Call-ID: %[1]d\r\nCSeq: 1 OPTIONS\r\n%sContent-Length: %09d\r\n\r\n", id, more, length)
}

// answerTo returns the status of the response, or "closed", and how much of the text was read.
func answerTo(conn net.Conn, text []byte) (status string, read int) {
	written := make(chan int)
	go func() {
		n, _ := conn.Write(text)
		written <- n
	}()
	reader := textproto.NewReader(bufio.NewReader(conn))
	line, err := reader.ReadLine()
	if err != nil {
		return "closed", <-written
	}
	_, _ = reader.ReadMIMEHeader() // Only the status matters.
	return strings.Fields(line)[1], <-written
}

func TestMessagesAtAndPastTheirLimits(t *testing.T) {
	const limit, far = 128 << 10, 8 << 20
	bare := len(options(1, "", 0))
	withBody := func(size int) string { return options(1, "", size-bare) + strings.Repeat("x", size-bare) }
	withHeader := func(size int) string {
		return options(1, "X: "+strings.Repeat("x", size-bare-len("X: \r\n"))+"\r\n", 0)
	}
	for _, tt := range []struct {
		name, text, want string
		mostRead         int
	}{
		{"512 headers", options(1, strings.Repeat("X: y\r\n", 512-6), 0), "200", limit},
		{"513 headers", options(1, strings.Repeat("X: y\r\n", 513-6), 0), "400", limit},
		{"a body up to the limit", withBody(limit), "200", limit},
		{"a body past it", withBody(limit + 1), "513", limit + 1},
		{"a body far past it, which is read and dropped", withBody(far), "513", far},
		{"a body too large to wait for", options(1, "", 999_999_999) + strings.Repeat("x", far), "513", limit},
		{"a head up to the limit", withHeader(limit), "200", limit},
		{"a head past it", withHeader(limit + 1), "513", limit + 1},
		{"a head far past it", withHeader(far), "513", 2 * limit},
	} {
		t.Run(tt.name, func(t *testing.T) {
			conn, text := pipe(t, piped(t)), []byte(tt.text)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			status, read := answerTo(conn, text)
			runtime.ReadMemStats(&after)
			if used := after.TotalAlloc - before.TotalAlloc; status != tt.want || read > tt.mostRead || used > far/2 {
				t.Errorf("got %s, having read %d bytes and taken %d; want %s", status, read, used, tt.want)
			}
		})
	}
}

func TestASilentConnectionIsClosed(t *testing.T) {
	for sent, want := range map[string]time.Duration{
		"":                                2 * time.Hour,
		"OPTIONS sip:a@b SIP/2.0\r\nVia:": 10 * time.Second,
		options(1, "", 2) + "x":           10 * time.Second,
	} {
		synctest.Test(t, func(t *testing.T) {
			conn, start := pipe(t, piped(t)), time.Now()
			if _, err := io.WriteString(conn, sent); err != nil {
				t.Fatal(err)
			}
			if _, err := io.ReadAll(conn); err != nil || time.Since(start) != want {
				t.Errorf("after %q it closed in %v of virtual time (%v); want %v", sent, time.Since(start), err, want)
			}
		})
	}
}

func TestAConnectionPastTheLimitIsClosed(t *testing.T) {
	s := piped(t)
	others := make([]Flow, 20_000-1)
	for i := range others {
		s.flows[&others[i]] = true
	}
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		for i := range others {
			delete(s.flows, &others[i]) // They have nothing to close.
		}
	}()
	last, extra := pipe(t, s), pipe(t, s)
	if _, err := extra.Write([]byte(options(1, "", 0))); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("writing to connection 20,001: %v; want it closed", err)
	}
	if status, _ := answerTo(last, []byte(options(2, "", 0))); status != "200" {
		t.Errorf("connection 20,000 got %s", status)
	}
}

func TestATransactionPastTheLimitGets503(t *testing.T) {
	s := piped(t)
	s.servers = make(map[string]*Request, 500_000)
	for i := range 500_000 - 1 {
		s.servers[strconv.Itoa(i)] = nil
	}
	open := make(chan *Request, 2)
	s.handler = func(r *Request) { open <- r; r.Reply(sip.StatusTrying, "Trying") }
	conn := pipe(t, s)
	for i, want := range []string{"100", "503"} {
		if status, _ := answerTo(conn, []byte(options(i, "", 0))); status != want {
			t.Errorf("transaction %d got %s; want %s", 500_000+i, status, want)
		}
	}
	s.mu.Lock()
	s.servers = map[string]*Request{} // The stand-ins have nothing to end.
	s.mu.Unlock()
	for len(open) > 0 {
		(<-open).tx.Terminate()
	}
}
