package main

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"

	"github.com/margind/margind/cmd/margind/internal/render"
)

// natsFlags say where the server is and how to sign in to it.
type natsFlags struct {
	url, user, password, credentials, nkey string
	ca, cert, key                          string
	inboxPrefix, domain                    string
}

func (f *natsFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "nats", "", "server `URL`s, separated by commas (default $NATS_URL, then "+nats.DefaultURL+")")
	flags.StringVar(&f.user, "user", "", "user `NAME`")
	flags.StringVar(&f.password, "password", "", "the user's `PASSWORD`; prefer MARGIND_PASSWORD, which other users cannot see")
	flags.StringVar(&f.credentials, "creds", "", "credentials `FILE` (JWT and seed)")
	flags.StringVar(&f.nkey, "nkey", "", "nkey seed `FILE`")
	flags.StringVar(&f.ca, "tls-ca", "", "`FILE` of certificate authorities to trust")
	flags.StringVar(&f.cert, "tls-cert", "", "client certificate `FILE`")
	flags.StringVar(&f.key, "tls-key", "", "client key `FILE`")
	flags.StringVar(&f.inboxPrefix, "inbox-prefix", "", "`PREFIX` of reply subjects (default _INBOX.<user>, or _INBOX)")
	flags.StringVar(&f.domain, "js-domain", "", "the JetStream `DOMAIN` of the streams, if the server is a leaf node")
}

// named returns the servers that the user named, or "".
func (f *natsFlags) named() string { return cmp.Or(f.url, os.Getenv("NATS_URL")) }

func (f *natsFlags) servers() string { return cmp.Or(f.named(), nats.DefaultURL) }

var (
	// urlSecret is greedy, since a password may hold any character, commas and at signs too.
	urlSecret   = regexp.MustCompile(`^(\w+://)?.*@`)
	urlUser     = regexp.MustCompile(`^(?:\w+://)?([^:@/]+):.*@`)
	subjectWord = regexp.MustCompile(`^[\w-]+$`)
)

// shown returns the server's URL without the credentials that it may hold.
func (f *natsFlags) shown() string { return urlSecret.ReplaceAllString(f.servers(), "$1") }

func (f *natsFlags) options() ([]nats.Option, error) {
	options := []nats.Option{nats.Name("margind")}
	if f.password != "" && f.user == "" {
		return nil, misusef("a password needs --user")
	}
	if (f.cert == "") != (f.key == "") {
		return nil, misusef("--tls-cert and --tls-key go together; give both")
	}
	if f.domain != "" && !subjectWord.MatchString(f.domain) {
		return nil, misusef("--js-domain is %q; give the domain's name, in letters, digits, _ and -", f.domain)
	}
	if f.user != "" {
		options = append(options, nats.UserInfo(f.user, f.password))
	}
	if f.credentials != "" {
		options = append(options, nats.UserCredentials(f.credentials))
	}
	if f.nkey != "" {
		option, err := nats.NkeyOptionFromSeed(f.nkey)
		if err != nil {
			return nil, fmt.Errorf("--nkey: %w; name a file that holds a user's seed", err)
		}
		options = append(options, option)
	}
	if f.ca != "" {
		options = append(options, nats.RootCAs(f.ca))
	}
	if f.cert != "" {
		options = append(options, nats.ClientCert(f.cert, f.key))
	}
	if prefix := f.inbox(); prefix != "" {
		options = append(options, nats.CustomInboxPrefix(prefix))
	}
	return options, nil
}

// inbox gives each user reply subjects of its own, which is all that the shipped permissions let it read.
func (f *natsFlags) inbox() string {
	user := f.user
	if match := urlUser.FindStringSubmatch(f.servers()); match != nil {
		user = match[1]
	}
	if f.inboxPrefix == "" && subjectWord.MatchString(user) {
		return "_INBOX." + user
	}
	return f.inboxPrefix
}

// dial connects to the server. The extra options override the flags'.
func (f *natsFlags) dial(extra ...nats.Option) (*nats.Conn, error) {
	options, err := f.options()
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect(f.servers(), append(options, extra...)...)
	if err == nil {
		return conn, nil
	}
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return nil, fmt.Errorf("the NATS server at %s refused to sign us in; check --user and MARGIND_PASSWORD, --creds or --nkey", f.shown())
	case badCertificate:
		return nil, fmt.Errorf("cannot trust the NATS server at %s: %w; name its authority with --tls-ca", f.shown(), err)
	case strings.HasPrefix(err.Error(), "parse "): // this error quotes the URL, password and all
		return nil, misusef("--nats: %s is not a server URL; write nats://HOST:PORT, and pass a password in MARGIND_PASSWORD", f.shown())
	}
	return nil, fmt.Errorf("cannot reach a NATS server at %s: %w; check --nats, or start one with 'margind run'", f.shown(), err)
}

// connect is dial for the short-lived commands. The caller closes the result's Conn.
// A denied request only times out, so the server's reason is printed as it arrives.
func (f *natsFlags) connect(std stdio) (jetstream.JetStream, error) {
	conn, err := f.dial(nats.MaxReconnects(-1), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
		if !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), "margin.v1.query.trial") { // its asker reports that
			fmt.Fprintln(std.err, "margind:", render.Text(err.Error()))
		}
	}))
	if err != nil {
		return nil, err
	}
	return f.jetStream(conn)
}

func (f *natsFlags) jetStream(conn *nats.Conn) (jetstream.JetStream, error) {
	if f.domain == "" {
		return jetstream.New(conn)
	}
	return jetstream.NewWithDomain(conn, f.domain)
}

// connected lends use a connection, and closes it afterwards.
func (f *natsFlags) connected(std stdio, use func(jetstream.JetStream) error) error {
	js, err := f.connect(std)
	if err != nil {
		return err
	}
	defer js.Conn().Close()
	return use(js)
}
