//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/nats-io/nats-server/v2/server"
)

// process is a server or a worker, which can be started again and again.
type process struct {
	logPath string
	// fail is told if the process ends by itself.
	fail func(error)

	command *exec.Cmd
	isToEnd atomic.Bool
	ended   chan struct{}
}

func (p *process) start(command *exec.Cmd) error {
	log, err := os.OpenFile(p.logPath, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command.Stdout = log
	command.Stderr = log
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	p.command = command
	p.ended = ended
	p.isToEnd.Store(false)
	go func() {
		defer close(ended)
		err := command.Wait()
		if !p.isToEnd.Load() {
			p.fail(fmt.Errorf("a process ended by itself (%v); %s ends with\n%s", command.ProcessState, filepath.Base(p.logPath), p.lastWords(err)))
		}
	}()
	return nil
}

func (p *process) lastWords(fallback error) string {
	log, err := os.ReadFile(p.logPath)
	if err != nil {
		return fmt.Sprint(fallback)
	}
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return strings.Join(lines[max(0, len(lines)-5):], "\n")
}

func (p *process) signal(signal syscall.Signal) {
	_ = p.command.Process.Signal(signal) // it fails only if the process has ended, which start reports
}

// end sends a signal that ends the process, and waits for that.
func (p *process) end(signal syscall.Signal) {
	if p.command == nil {
		return
	}
	p.isToEnd.Store(true)
	p.signal(signal)
	<-p.ended
}

// serverVariable holds a serverRole, and makes this program a NATS server.
const serverVariable = "MARGIND_FAULTS_SERVER"

type serverRole struct {
	Name, Folder    string
	Port, RoutePort int
	// Routes is empty for a server that stands alone.
	Routes []string
	// DiskBytes is max_file_store, or 0 for no limit.
	DiskBytes int64
	IsSync    bool
}

func (r serverRole) command() (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	role, err := json.Marshal(r)
	if err != nil {
		return nil, err
	}
	command := exec.Command(self)
	command.Env = append(os.Environ(), serverVariable+"="+string(role))
	return command, nil
}

// serveIfAsked returns only if this process is not meant to be a server.
func serveIfAsked() {
	role := os.Getenv(serverVariable)
	if role == "" {
		return
	}
	fmt.Fprintln(os.Stderr, "the server has ended:", serve(role))
	os.Exit(1)
}

func serve(role string) error {
	var r serverRole
	if err := json.Unmarshal([]byte(role), &r); err != nil {
		return err
	}
	options := &server.Options{
		ServerName: r.Name, Host: "127.0.0.1", Port: r.Port, Logtime: true, NoSigs: true,
		JetStream: true, StoreDir: r.Folder, SyncAlways: r.IsSync, JetStreamMaxStore: r.DiskBytes,
	}
	if r.DiskBytes > 0 {
		options.JetStreamMaxMemory = 64 << 20 // a server takes its limits only as a pair
	}
	if len(r.Routes) > 0 {
		// With no addresses advertised, a worker can reach the servers only through its link.
		options.Cluster = server.ClusterOpts{Name: "faults", Host: "127.0.0.1", Port: r.RoutePort, NoAdvertise: true}
		options.Routes = server.RoutesFromStr(strings.Join(r.Routes, ","))
	}
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
	return server.ErrServerNotRunning
}
