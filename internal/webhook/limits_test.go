package webhook

import (
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
)

// receiver stands in for the network, and answers each body with a status.
type receiver func(body string) int

func (f receiver) RoundTrip(r *http.Request) (*http.Response, error) {
	body, err := io.ReadAll(r.Body)
	return &http.Response{StatusCode: f(string(body)), Body: http.NoBody}, err
}

func posterTo(t *testing.T, r receiver) *Poster {
	p := New(slog.New(slog.DiscardHandler))
	p.client.Transport = r
	t.Cleanup(p.Close)
	return p
}

func TestTheOldestNotificationsGoForASlowReceiver(t *testing.T) {
	for _, waiting := range []int{256, 257, 1000} {
		synctest.Test(t, func(t *testing.T) {
			var got []string
			release := make(chan struct{})
			p := posterTo(t, func(body string) int {
				<-release
				got = append(got, body)
				return http.StatusOK
			})
			p.Post("A", "http://127.0.0.1/", []byte("in flight"))
			synctest.Wait()
			want := []string{"in flight"}
			for i := range waiting {
				if p.Post("A", "http://127.0.0.1/", []byte(strconv.Itoa(i))); i >= waiting-256 {
					want = append(want, strconv.Itoa(i))
				}
			}
			close(release)
			if p.tasks.Wait(); !slices.Equal(got, want) {
				t.Errorf("of %d that waited, these came: %v", waiting, got)
			}
		})
	}
}

func TestANotificationIsTriedEightTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tries := 0
		p := posterTo(t, func(string) int { tries++; return http.StatusServiceUnavailable })
		p.Post("A", "http://127.0.0.1/", []byte("{}"))
		if p.tasks.Wait(); tries != 8 {
			t.Errorf("it was tried %d times", tries)
		}
	})
}
