//go:build unix

package main

import (
	"io"
	"net"
	"sync"
)

// link carries one worker's connections to the servers, and can cut or stall them.
type link struct {
	listeners []net.Listener
	// flowing is locked to hold back all bytes, which arrive once it is unlocked.
	flowing sync.RWMutex

	mu    sync.Mutex
	conns []net.Conn
}

// forward returns a URL that leads to a server's address.
func (l *link) forward(address string) (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	l.listeners = append(l.listeners, listener)
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go l.join(client, address)
		}
	}()
	return "nats://" + listener.Addr().String(), nil
}

func (l *link) join(client net.Conn, address string) {
	server, err := net.Dial("tcp", address)
	if err != nil {
		client.Close()
		return
	}
	l.mu.Lock()
	l.conns = append(l.conns, client, server)
	l.mu.Unlock()
	go l.carry(client, server)
	l.carry(server, client)
}

func (l *link) carry(from, to net.Conn) {
	defer to.Close()
	_, _ = io.Copy(gate{l, to}, from) // however it ends, the other side learns by the closing
}

type gate struct {
	link *link
	to   net.Conn
}

func (g gate) Write(p []byte) (int, error) {
	g.link.flowing.RLock()
	to := g.to
	g.link.flowing.RUnlock()
	return to.Write(p)
}

// cut drops the connections, with whatever is on its way.
func (l *link) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, conn := range l.conns {
		conn.Close()
	}
	l.conns = nil
}

func (l *link) close() {
	for _, listener := range l.listeners {
		listener.Close()
	}
	l.cut()
}
