// Package embedded runs a durable NATS server inside the process, for a worker that is given no other.
package embedded

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"

	"github.com/margind/margind/events"
)

// Config says where a server keeps its data and who may reach it.
type Config struct {
	// DataDir is made if it is missing. Only one server at a time may use it.
	DataDir string
	// Listen is host:port. An empty host is loopback, and port 0 picks a free one.
	Listen string
	// User and Password, if set, are required of every client. A server beyond loopback must have them.
	User, Password string
	// Log gets the server's warnings and errors.
	Log zerolog.Logger
}

// Server is a running server.
type Server struct {
	server *server.Server
	lock   *flock.Flock
}

// IsLoopback reports whether a host can be reached only from this machine. It asks no name server.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && address.IsLoopback()
}

// Start returns once the server takes connections. It writes every message to disk before it acknowledges it.
func Start(config Config) (*Server, error) {
	options, err := config.options()
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(config.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("making the data folder: %w; name another with --data", err)
	}
	// Two servers would share one folder without a word, and corrupt it.
	s := &Server{lock: flock.New(filepath.Join(config.DataDir, "margind.lock"))}
	locked, err := s.lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("locking the data folder: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("another margind is using the data folder %s; join its server with --nats, or name another folder with --data", config.DataDir)
	}
	s.server, err = server.NewServer(options)
	if err != nil {
		return nil, errors.Join(err, s.lock.Unlock())
	}

	log := logger{Logger: config.Log.With().Str("from", "nats-server").Logger(), fatal: make(chan string, 1)}
	s.server.SetLogger(log, false, false)
	s.server.Start()
	for !s.server.ReadyForConnections(50 * time.Millisecond) {
		select {
		case reason := <-log.fatal:
			return nil, errors.Join(fmt.Errorf("the embedded server did not start: %s; choose another address with --listen or folder with --data, "+
				"or join a running server with --nats", reason), s.Stop())
		default:
		}
	}
	return s, nil
}

func (c Config) options() (*server.Options, error) {
	host, portText, err := net.SplitHostPort(c.Listen)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return nil, fmt.Errorf("--listen is %q; give HOST:PORT, such as 127.0.0.1:4222", c.Listen)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	if (c.User == "") != (c.Password == "") {
		return nil, errors.New("the embedded server needs both --user and MARGIND_PASSWORD, or neither")
	}
	if !IsLoopback(host) && c.User == "" {
		return nil, fmt.Errorf("refusing to listen on %s without authentication: anyone there could change parameters and forge calls; "+
			"set --user and MARGIND_PASSWORD, or listen on loopback", c.Listen)
	}
	options := &server.Options{
		ServerName: "margind", Host: host, Port: int(port), Username: c.User, Password: c.Password, NoSigs: true,
		JetStream: true, StoreDir: c.DataDir, SyncAlways: true,
		// An event just past the limit gets an alert that says so, where the default would drop the connection.
		MaxPayload: 2 * events.MaxEventBytes,
	}
	if port == 0 {
		options.Port = server.RANDOM_PORT
	}
	return options, nil
}

// URL is where this machine reaches the server. It holds no credentials.
func (s *Server) URL() string {
	address := *s.server.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return "nats://" + address.String()
}

// Stop shuts the server down and frees its folder.
func (s *Server) Stop() error {
	s.server.Shutdown()
	s.server.WaitForShutdown()
	return s.lock.Unlock()
}

// logger passes the server's messages on. Its own logger would end the process on a fatal one.
type logger struct {
	zerolog.Logger
	fatal chan string
}

func (l logger) Noticef(format string, v ...any) { l.Debug().Msgf(format, v...) }
func (l logger) Warnf(format string, v ...any)   { l.Warn().Msgf(format, v...) }
func (l logger) Errorf(format string, v ...any)  { l.Error().Msgf(format, v...) }
func (logger) Debugf(string, ...any)             {}
func (logger) Tracef(string, ...any)             {}

func (l logger) Fatalf(format string, v ...any) {
	l.Errorf(format, v...)
	select {
	case l.fatal <- fmt.Sprintf(format, v...):
	default:
	}
}
