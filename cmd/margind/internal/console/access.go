package console

import (
	"crypto/sha256"
	"crypto/subtle"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/margind/margind/worker/embedded"
)

// Access says who may see the console.
type Access struct {
	// Token, unless empty, must come with every request: as a bearer token, or as the password of any user.
	Token string
	// Hosts are the names by which the console is reached, other than localhost and addresses.
	Hosts []string
}

// guard turns away other hosts' requests, since a page elsewhere could otherwise
// point its own name at this address and read the console through the user's browser.
func (a Access) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy",
			"default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		switch {
		case !a.allowsHost(r.Host):
			http.Error(w, "The console is not served under this host name. Allow the name with --http-host.", http.StatusForbidden)
		case !a.allowsCaller(r):
			header.Set("WWW-Authenticate", `Basic realm="margind", charset="UTF-8"`)
			http.Error(w, "Sign in with any user name, and the console's token as the password.", http.StatusUnauthorized)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (a Access) allowsHost(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.ToLower(strings.Trim(host, "[]"))
	_, notAnAddress := netip.ParseAddr(host)
	return embedded.IsLoopback(host) || a.Token != "" && notAnAddress == nil ||
		slices.ContainsFunc(a.Hosts, func(name string) bool { return strings.EqualFold(name, host) })
}

func (a Access) allowsCaller(r *http.Request) bool {
	given, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !isBearer {
		_, given, _ = r.BasicAuth()
	}
	want, got := sha256.Sum256([]byte(a.Token)), sha256.Sum256([]byte(given))
	return a.Token == "" || subtle.ConstantTimeCompare(want[:], got[:]) == 1
}
