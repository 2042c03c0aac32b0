package locate

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	attempts    = 2    // at each server
	udpSize     = 1232 // the largest answer that no path fragments
	negativeTTL = time.Minute
)

var errSilent = errors.New("no answer")

type question struct {
	name string
	kind uint16
}

// answer is what a server knows for certain, which may be that there is nothing.
type answer struct {
	records []dns.RR
	ttl     time.Duration
}

// inquiry is one resolution of one name. Each question that fails falls back on
// its own last answer, so a server that fails only AAAA does not freeze the rest.
type inquiry struct {
	config  *dns.ClientConfig
	targets []string // the servers, as host:port
	hosts   map[string][]netip.Addr
	timeout time.Duration

	earlier, answers map[question]answer

	ttl     time.Duration // the shortest so far
	failure error         // of the latest question that failed
	gap     error         // the same, of those with nothing to fall back on
}

func (r *Resolver) newInquiry(earlier map[question]answer) *inquiry {
	config, targets := r.options.nameServers()
	return &inquiry{
		config: config, targets: targets, hosts: r.options.hosts(), timeout: r.timeout,
		earlier: earlier, answers: map[question]answer{}, ttl: maxTTL,
	}
}

func (q *inquiry) ask(ctx context.Context, name string, kind uint16) []dns.RR {
	asked := question{dns.CanonicalName(name), kind}
	if known, ok := q.answers[asked]; ok {
		return known.records
	}
	got, err := q.askServers(ctx, asked)
	if err != nil {
		q.failure = fmt.Errorf("%s %s: %w", dns.TypeToString[kind], asked.name, err)
		var ok bool
		if got, ok = q.earlier[asked]; !ok {
			q.gap = err
			return nil
		}
	}
	q.answers[asked], q.ttl = got, min(q.ttl, got.ttl)
	return got.records
}

func (q *inquiry) askServers(ctx context.Context, asked question) (answer, error) {
	var err error
	for range attempts {
		for i, target := range q.targets {
			var reply *dns.Msg
			if reply, err = q.exchange(ctx, asked, target); err == nil {
				// The next question should not wait for the dead again.
				q.targets[0], q.targets[i] = target, q.targets[0]
				return readAnswer(reply, asked.kind), nil
			}
		}
	}
	return answer{}, err
}

func (q *inquiry) exchange(ctx context.Context, asked question, target string) (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(asked.name, asked.kind).SetEdns0(udpSize, false)
	reply, err := q.send(ctx, "udp", query, target)
	if err == nil && reply.Rcode == dns.RcodeFormatError {
		query.Extra = nil // a server that knows no EDNS (RFC 6891 §7)
		reply, err = q.send(ctx, "udp", query, target)
	}
	if reply != nil && reply.Truncated {
		reply, err = q.send(ctx, "tcp", query, target)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w from %s: %w", errSilent, target, err)
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return nil, fmt.Errorf("%s answered %s", target, dns.RcodeToString[reply.Rcode])
	case !reply.Response || len(reply.Question) != 1 || reply.Question[0].Qtype != asked.kind ||
		!strings.EqualFold(reply.Question[0].Name, asked.name):
		return nil, fmt.Errorf("%s answered another question", target)
	}
	return reply, nil
}

func (q *inquiry) send(ctx context.Context, network string, query *dns.Msg, target string) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: q.timeout}
	conn, err := client.DialContext(ctx, target)
	if err != nil {
		return nil, err
	}
	// The client heeds a context's deadline, but not its cancellation.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	reply, _, err := client.ExchangeWithConnContext(ctx, query, conn)
	return reply, err
}

// readAnswer keeps the records of one kind. Any CNAMEs, which the server has
// followed, count only for the lifetime.
func readAnswer(reply *dns.Msg, kind uint16) answer {
	got := answer{ttl: maxTTL}
	for _, record := range reply.Answer {
		got.ttl = min(got.ttl, time.Duration(record.Header().Ttl)*time.Second)
		if record.Header().Rrtype == kind {
			got.records = append(got.records, record)
		}
	}
	if len(got.records) > 0 {
		return got
	}
	absent := negativeTTL
	for _, soa := range recordsOf[*dns.SOA](reply.Ns) {
		absent = time.Duration(min(soa.Hdr.Ttl, soa.Minttl)) * time.Second // RFC 2308 §5
	}
	return answer{ttl: min(got.ttl, absent)}
}
