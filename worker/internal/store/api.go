package store

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// JetStream returns the JetStream API of a domain or, for "", that of the connection's own server.
func JetStream(conn *nats.Conn, domain string) (jetstream.JetStream, error) {
	if domain == "" {
		return jetstream.New(conn)
	}
	return jetstream.NewWithDomain(conn, domain)
}

// apiSubject returns the subject of a request to the JetStream API, in the domain or under the prefix of js.
func apiSubject(js jetstream.JetStream, request string) string {
	options := js.Options()
	switch {
	case options.Domain != "":
		return "$JS." + options.Domain + ".API." + request
	case options.APIPrefix != "":
		return strings.TrimSuffix(options.APIPrefix, ".") + "." + request
	}
	return jetstream.DefaultAPIPrefix + request
}

// errorCode returns the code with which the server refused a request, or 0 for any other error.
func errorCode(err error) jetstream.ErrorCode {
	refused, ok := errors.AsType[*jetstream.APIError](err)
	if !ok {
		return 0
	}
	return refused.ErrorCode
}

// messageQuery names a message by its sequence, as the first on a subject from a sequence on, or as the last on a subject.
type messageQuery struct {
	Sequence uint64 `json:"seq,omitempty"`
	NextOn   string `json:"next_by_subj,omitempty"`
	LastOn   string `json:"last_by_subj,omitempty"`
}

// getMessage asks a stream's leader for one message. The library's GetMsg fails on a message whose
// headers it cannot parse, which a server stores all the same, and asks any replica where allow_direct is on.
func getMessage(ctx context.Context, js jetstream.JetStream, stream string, query messageQuery) (Message, error) {
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	request, err := json.Marshal(query)
	if err != nil {
		return Message{}, err
	}
	reply, err := js.Conn().RequestWithContext(ctx, apiSubject(js, "STREAM.MSG.GET."+stream), request)
	if err != nil {
		return Message{}, err
	}
	var answer struct {
		Error   *jetstream.APIError `json:"error"`
		Message *struct {
			Subject  string    `json:"subject"`
			Sequence uint64    `json:"seq"`
			Header   []byte    `json:"hdrs"`
			Data     []byte    `json:"data"`
			Time     time.Time `json:"time"`
		} `json:"message"`
	}
	err = json.Unmarshal(reply.Data, &answer)
	switch {
	case err != nil:
		return Message{}, err
	case answer.Error != nil:
		return Message{}, answer.Error
	case answer.Message == nil:
		return Message{}, jetstream.ErrInvalidJetStreamResponse
	}
	m := answer.Message
	header, _ := nats.DecodeHeadersMsg(m.Header) // unreadable headers count as none, as they do in a delivery
	return Message{Place{Mark: Mark{m.Sequence, m.Time.UnixNano()}}, m.Subject, header, m.Data}, nil
}
