package warden

import (
	"crypto/x509"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/link"
)

// Guard passes on the requests of users who have one of the roles, or with none named of any user.
// What the handler then asks of the broker, it asks as that user. A nil warden lets everyone in.
func (w *Warden) Guard(next http.Handler, roles ...access.Role) http.Handler {
	if w == nil {
		return next
	}
	return http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		user, denial := w.identify(r), Denial{Door: "http", Action: r.Pattern}
		switch denial.Who = user.GetName(); {
		case !user.Known():
			denial.Who, denial.Why = Address(r), "it showed no user's token or certificate"
			rw.Header().Set("WWW-Authenticate", `Bearer realm="callq"`)
			http.Error(rw, "send a user's token as 'Authorization: Bearer', or its certificate", http.StatusUnauthorized)
		case len(roles) > 0 && !user.Is(roles...):
			denial.Why = "the user has no role that allows it"
			http.Error(rw, denial.Why, http.StatusForbidden)
		default:
			next.ServeHTTP(rw, r.WithContext(link.For(r.Context(), user.GetName())))
			return
		}
		w.Deny(denial)
	})
}

// identify goes by the token if there is one, and is asked at each request, so a kept connection outlasts no revocation.
func (w *Warden) identify(r *http.Request) (user access.User) {
	var certificate *x509.Certificate
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		certificate = r.TLS.PeerCertificates[0]
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		user, _ = w.Find(func(all *access.Users) access.User { return all.WithToken(strings.TrimSpace(token)) })
	} else if certificate != nil {
		user, _ = w.Find(func(all *access.Users) access.User { return all.WithCertificate(certificate, time.Now()) })
	}
	return user
}

// Address returns that of a request's sender, without the port.
func Address(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}
