// Package loopback reserves local ports for the servers that tests and tools start, stop and start again.
package loopback

import (
	"fmt"
	"math/rand/v2"
	"net"
)

// The system gives out ports from 32768 up, to outgoing connections and to listeners on port 0.
// One from there could be taken while its server is down.
const firstPort, portCount = 20_000, 12_000

// Reserve returns different TCP ports that are free. No other caller, in any process, gets them until release is called.
func Reserve(count int) (ports []int, release func(), err error) {
	var claims []*net.UDPConn
	release = func() {
		for _, claim := range claims {
			claim.Close()
		}
	}
	const mostFailures = 100
	for failures := 0; len(ports) < count; {
		port := firstPort + rand.IntN(portCount)
		claim, err := claimPort(port)
		if err == nil {
			claims = append(claims, claim)
			ports = append(ports, port)
			continue
		}
		failures++
		if failures == mostFailures {
			release()
			return nil, nil, fmt.Errorf("finding a free port: %w", err)
		}
	}
	return ports, release, nil
}

// claimPort holds the UDP port of the same number, as a lock that ends with the process.
func claimPort(port int) (*net.UDPConn, error) {
	host := net.IPv4(127, 0, 0, 1)
	claim, err := net.ListenUDP("udp", &net.UDPAddr{IP: host, Port: port})
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: host, Port: port})
	if err != nil {
		claim.Close()
		return nil, err
	}
	listener.Close()
	return claim, nil
}
