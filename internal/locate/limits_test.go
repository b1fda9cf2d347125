package locate

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ng911-callq/callq/esrp/policy"
)

// document stands in for a server whose reply has so many bytes, and counts those that are read.
type document struct{ size, read int }

func (d *document) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(d)}, nil
}

func (d *document) Read(p []byte) (int, error) {
	n := min(len(p), d.size-d.read)
	if d.read += n; d.read == d.size {
		return n, io.EOF
	}
	return n, nil
}

func TestNoMoreThanTheLimitIsFetched(t *testing.T) {
	const limit = 256 << 10
	for _, size := range []int{limit, limit + 1, 64 << 20} {
		c, server := New(nil), &document{size: size}
		c.http.Transport = server
		content, _, err := c.Get(t.Context(), policy.Peers{FetchFrom: []string{"127.0.0.1"}}, "http://127.0.0.1/")
		switch {
		case size == limit && (err != nil || len(content) != limit):
			t.Errorf("at the limit: %d bytes, %v", len(content), err)
		case size > limit && (err == nil || !strings.Contains(err.Error(), "more than 256 KiB") || server.read > limit+1):
			t.Errorf("of %d bytes %d were read: %v", size, server.read, err)
		}
	}
}

func TestHalfTheMappingsGoAtTheLimit(t *testing.T) {
	c, m := New(nil), mapping{"sip:a@b", expiry("NO-EXPIRATION")}
	for i := range 20_000 {
		c.keep(strconv.Itoa(i), m)
	}
	if len(c.mappings) != 20_000 {
		t.Fatalf("%d of 20,000 are kept", len(c.mappings))
	}
	if c.keep("newest", m); len(c.mappings) != 10_001 || c.mappings["newest"] != m {
		t.Errorf("after one more %d are kept; want half, and the newest", len(c.mappings))
	}
}

func TestAMappingLastsAnHourAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := func(d time.Duration) string { return time.Now().Add(d).Format(time.RFC3339) }
		for stated, want := range map[string]time.Duration{
			in(time.Hour - time.Second): time.Hour - time.Second, in(time.Hour + time.Second): time.Hour, "NO-EXPIRATION": time.Hour,
		} {
			if got := time.Until(expiry(stated)); got != want {
				t.Errorf("%s lasts %v; want %v", stated, got, want)
			}
		}
	})
}
