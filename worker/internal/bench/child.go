package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/margind/margind/worker"
)

// roleVariable holds a role in JSON, and makes this program play it. A child prints a line
// when it is ready, and another when it ends, which it does when its standard input is closed.
const roleVariable = "MARGIND_BENCH_ROLE"

type role struct {
	Server *serverRole
	Worker *workerRole
	Import *importRole
}

type serverRole struct {
	Name, Folder    string
	Port, RoutePort int
	Routes          []int
	IsSync          bool
}

type workerRole struct {
	URL, Profile   string
	Replicas       int
	SnapshotEvents uint64
	Shard          worker.Shard
}

// usage is a worker's memory, in bytes: what is live after a collection, and the most that it took from the system.
type usage struct {
	Live, Peak uint64
	// Processor is the time that its process has used, in all.
	Processor time.Duration
}

func runChild(text string) error {
	var r role
	if err := json.Unmarshal([]byte(text), &r); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		_, _ = io.Copy(io.Discard, os.Stdin) // however it ends, it is time to stop
	}()
	if r.Import != nil {
		return r.Import.play()
	}
	if r.Server != nil {
		return r.Server.play(ctx)
	}
	return r.Worker.play(ctx)
}

func (r serverRole) play(ctx context.Context) error {
	options := &server.Options{
		ServerName: r.Name, Host: "127.0.0.1", Port: r.Port, JetStream: true, StoreDir: r.Folder, SyncAlways: r.IsSync, NoSigs: true, NoLog: true,
	}
	if len(r.Routes) > 1 {
		options.Cluster = server.ClusterOpts{Name: "bench", Host: "127.0.0.1", Port: r.RoutePort}
		for _, port := range r.Routes {
			options.Routes = append(options.Routes, &url.URL{Scheme: "nats", Host: fmt.Sprint("127.0.0.1:", port)})
		}
	}
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	if s.Start(); !s.ReadyForConnections(time.Minute) {
		return errors.New("the server does not start")
	}
	fmt.Println("ready")
	<-ctx.Done()
	fmt.Println("{}") // its folder is about to be removed, so it need not shut down
	return nil
}

func (r workerRole) play(ctx context.Context) error {
	if r.Profile != "" {
		file, err := os.Create(r.Profile)
		if err == nil {
			err = pprof.StartCPUProfile(file)
		}
		if err != nil {
			return err
		}
	}
	log := zerolog.New(os.Stderr).Level(zerolog.WarnLevel)
	conn, err := nats.Connect(r.URL, worker.ConnectOptions(log)...)
	if err != nil {
		return err
	}
	w := worker.New(conn, worker.Config{Replicas: r.Replicas, RebuildOutput: true, SnapshotEvents: r.SnapshotEvents, Shard: r.Shard, Log: log})
	go func() {
		if w.AwaitReady(ctx) == nil {
			fmt.Println("ready")
		}
	}()
	if err := w.Run(ctx); err != nil {
		return err
	}
	pprof.StopCPUProfile()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	runtime.KeepAlive(w)
	return json.NewEncoder(os.Stdout).Encode(usage{Live: stats.HeapAlloc, Peak: stats.Sys})
}

// child is a process that plays a role.
type child struct {
	command *exec.Cmd
	stdin   io.Closer
	lines   *bufio.Scanner
}

func spawn(ctx context.Context, r role) (*child, error) {
	self, err := os.Executable()
	text, textErr := json.Marshal(r)
	if err = errors.Join(err, textErr); err != nil {
		return nil, err
	}
	c := &child{command: exec.CommandContext(ctx, self)}
	c.command.Env, c.command.Stderr = append(os.Environ(), roleVariable+"="+string(text)), os.Stderr
	stdin, err := c.command.StdinPipe()
	stdout, outErr := c.command.StdoutPipe()
	if err = errors.Join(err, outErr); err != nil {
		return nil, err
	}
	c.stdin, c.lines = stdin, bufio.NewScanner(stdout)
	return c, c.command.Start()
}

func (c *child) awaitReady() error {
	if !c.lines.Scan() {
		return errors.New("a child process ended before it was ready")
	}
	return nil
}

// stop may be called again, and then does nothing.
func (c *child) stop() (used usage, err error) {
	if c.command.ProcessState != nil {
		return used, nil
	}
	err = c.stdin.Close()
	var last []byte
	for c.lines.Scan() {
		last = append(last[:0], c.lines.Bytes()...)
	}
	err = errors.Join(err, c.command.Wait(), json.Unmarshal(last, &used))
	if state := c.command.ProcessState; state != nil {
		used.Processor = state.UserTime() + state.SystemTime()
	}
	return used, err
}
