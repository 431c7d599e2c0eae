package deployments

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"github.com/margind/margind/worker/workertest"
)

// ok is for making keys, which cannot fail.
func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

// signIn is a way to reach a guarded server. In the flags, URL stands for its address.
type signIn struct {
	guard        func(*server.Options)
	right, wrong string
	secrets      []string
}

func byPassword(*testing.T) signIn {
	return signIn{
		guard: func(o *server.Options) { o.Username, o.Password = "someone", "RightWords" },
		right: "--nats URL --user someone --password RightWords", wrong: "--nats URL --user someone --password WrongWords",
		secrets: []string{"RightWords", "WrongWords"},
	}
}

func byURL(t *testing.T) signIn {
	s := byPassword(t)
	s.right, s.wrong = "--nats nats://someone:RightWords@URL", "--nats nats://someone:WrongWords@URL"
	return s
}

func byUnreadableURL(t *testing.T) signIn {
	s := byURL(t)
	s.wrong = "--nats nats://someone:WrongWords%zz/@URL"
	return s
}

func byNkey(t *testing.T) signIn {
	user := ok(nkeys.CreateUser())
	other := ok(ok(nkeys.CreateUser()).Seed())
	return signIn{
		guard: func(o *server.Options) { o.Nkeys = []*server.NkeyUser{{Nkey: ok(user.PublicKey())}} },
		right: "--nats URL --nkey " + writeFile(t, ok(user.Seed())), wrong: "--nats URL --nkey " + writeFile(t, other),
		secrets: []string{string(ok(user.Seed())), string(other)},
	}
}

func byCredentialsFile(t *testing.T) signIn {
	operator := ok(nkeys.CreateOperator())
	resolver := new(server.MemAccResolver)
	newAccount := func(limits jwt.JetStreamLimits) nkeys.KeyPair {
		account := ok(nkeys.CreateAccount())
		claims := jwt.NewAccountClaims(ok(account.PublicKey()))
		claims.Limits.JetStreamLimits = limits
		must(t, resolver.Store(claims.Subject, ok(claims.Encode(operator))))
		return account
	}
	system, account := newAccount(jwt.JetStreamLimits{}), newAccount(jwt.JetStreamLimits{DiskStorage: -1, MemoryStorage: -1, Streams: -1, Consumer: -1})
	user := ok(nkeys.CreateUser())
	file := func(issuer nkeys.KeyPair) string {
		return writeFile(t, ok(jwt.FormatUserConfig(ok(jwt.NewUserClaims(ok(user.PublicKey())).Encode(issuer)), ok(user.Seed()))))
	}
	return signIn{
		guard: func(o *server.Options) {
			o.TrustedKeys, o.AccountResolver, o.SystemAccount = []string{ok(operator.PublicKey())}, resolver, ok(system.PublicKey())
		},
		right: "--nats URL --creds " + file(account), wrong: "--nats URL --creds " + file(ok(nkeys.CreateAccount())),
		secrets: []string{string(ok(user.Seed()))},
	}
}

// byTLS has one self-signed certificate serve as the authority's, the server's and the client's.
func byTLS(t *testing.T) signIn {
	key := ok(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: ok(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: ok(x509.MarshalPKCS8PrivateKey(key))})
	cert := writeFile(t, certPEM)
	authorities := x509.NewCertPool()
	authorities.AppendCertsFromPEM(certPEM)
	return signIn{
		guard: func(o *server.Options) {
			o.TLSVerify, o.TLSTimeout = true, workertest.Patience.Seconds()
			o.TLSConfig = &tls.Config{Certificates: []tls.Certificate{ok(tls.X509KeyPair(certPEM, keyPEM))}, ClientCAs: authorities, ClientAuth: tls.RequireAndVerifyClientCert}
		},
		right: "--nats tls://URL --tls-ca " + cert + " --tls-cert " + cert + " --tls-key " + writeFile(t, keyPEM), wrong: "--nats tls://URL --tls-ca " + cert,
		secrets: []string{strings.Split(string(keyPEM), "\n")[1]},
	}
}

func TestCredentialsWorkAndAreNeverPrinted(t *testing.T) {
	for name, method := range map[string]func(*testing.T) signIn{
		"password": byPassword, "in the URL": byURL, "in a broken URL": byUnreadableURL, "nkey": byNkey, "credentials file": byCredentialsFile, "TLS": byTLS,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := method(t)
			servers := workertest.StartServers(t, 1, s.guard)
			flags := func(command, text string) []string {
				return strings.Fields(command + " " + strings.ReplaceAll(text, "URL", strings.TrimPrefix(servers.URL(), "nats://")))
			}
			path, err := binary()
			must(t, err)
			log := new(workertest.Buffer)
			worker := exec.CommandContext(t.Context(), path, flags("run --log-level debug", s.right)...)
			worker.Stdout, worker.Stderr = log, log
			must(t, worker.Start())
			t.Cleanup(func() { _ = worker.Wait() }) // the test's context has killed it
			log.Await(t, "owns partitions")
			var status string
			workertest.Eventually(t, func() error {
				out, err := margind(t, nil, flags("status", s.right)...)
				status += out
				return err
			})
			refusal, err := margind(t, nil, flags("run", s.wrong)...)
			if err == nil {
				t.Errorf("the wrong credentials were taken:\n%s", refusal)
			}
			servers.Stop(0)
			servers.Start(0)
			log.Await(t, "reconnected")

			for _, secret := range s.secrets {
				if printed := log.String() + status + refusal; strings.Contains(printed, secret) {
					t.Errorf("a secret is in\n%s", printed)
				}
			}
		})
	}
}
