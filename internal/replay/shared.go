package replay

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/rs/zerolog"
)

const (
	keyPrefix     = "stirgate:replay:1:" // the number is the format's version
	countTimeout  = 100 * time.Millisecond
	probeTimeout  = 2 * time.Second
	probeInterval = 500 * time.Millisecond
	poolSize      = 32
)

// rankScript is Local.rank for Redis. Its arguments are the member, the
// lifetime in milliseconds, the cap on members, and the member's rank on this
// node, which is the higher one if the server has restarted or missed some.
var rankScript = redis.NewScript(`
local rank = tonumber(redis.call('HGET', KEYS[1], ARGV[1]))
if not rank then
	rank = math.max(redis.call('HLEN', KEYS[1]) + 1, tonumber(ARGV[4]))
	if rank <= tonumber(ARGV[3]) then redis.call('HSET', KEYS[1], ARGV[1], rank) end
end
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return rank`)

// The client would print each failed dial to standard error, past the log's format.
var silenceClient = sync.OnceFunc(logging.Disable)

// Shared counts in Redis or Valkey, for all the nodes that use it, and in
// memory as well, so that calls go on while the server is down.
type Shared struct {
	local   *Local
	client  *redis.Client
	log     zerolog.Logger
	timeout time.Duration

	down    atomic.Bool
	errors  atomic.Uint64
	fell    chan struct{} // wakes the prober
	passes  chan pass     // on their way to Redis
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// NewShared takes a redis://, rediss:// or unix:// URL. It connects on first use.
func NewShared(address string, options Options, log zerolog.Logger) (*Shared, error) {
	settings, err := redis.ParseURL(address)
	if unparsed := new(url.Error); errors.As(err, &unparsed) {
		// Its text would repeat the URL, password and all.
		return nil, errors.New("the Redis URL cannot be read; write redis://[user:password@]host:port, with %XX for signs in the password")
	}
	if err != nil {
		return nil, fmt.Errorf("the Redis URL: %w", err)
	}
	settings.MaxRetries, settings.DialerRetries = -1, 1 // a call cannot wait for a second try
	settings.ContextTimeoutEnabled, settings.DisableIdentity = true, true
	settings.Protocol, settings.DialTimeout = 2, probeTimeout
	if settings.PoolSize == 0 {
		settings.PoolSize = poolSize
	}
	silenceClient()

	ctx, stop := context.WithCancel(context.Background())
	s := &Shared{
		local: NewLocal(options), client: redis.NewClient(settings), log: log, timeout: countTimeout,
		fell: make(chan struct{}, 1), passes: make(chan pass, maxQueuedPasses), stop: stop,
	}
	s.workers.Go(func() { s.probe(ctx) })
	s.workers.Go(func() { s.writePasses(ctx) })
	return s, nil
}

// Count returns member's rank under key, and keeps key for at least ttl more.
// Its only error is context.Canceled, if ctx is cancelled and Redis is up.
func (s *Shared) Count(ctx context.Context, key [32]byte, member [16]byte, ttl time.Duration) (int, error) {
	down := s.down.Load()
	if !down && errors.Is(ctx.Err(), context.Canceled) {
		return 0, context.Canceled
	}
	local := s.local.rank(key, member, ttl)
	if !down {
		// A caller's own deadline says nothing about the server's health.
		shared, err := s.rank(context.WithoutCancel(ctx), s.timeout, key, member, ttl, local)
		if err == nil {
			return shared, nil
		}
		s.fall(err)
	}
	s.errors.Add(1)
	return local, nil
}

// Errors returns how many counts were made without Redis.
func (s *Shared) Errors() uint64 { return s.errors.Load() }

// Down reports whether Redis has failed and has not yet answered again.
func (s *Shared) Down() bool { return s.down.Load() }

// Len returns the number of keys held in memory.
func (s *Shared) Len() int { return s.local.Len() }

// Close lets go of the server. Later counts are local.
func (s *Shared) Close() {
	s.stop()
	s.down.Store(true)
	_ = s.client.Close()
	s.workers.Wait()
}

func (s *Shared) rank(ctx context.Context, timeout time.Duration, key [32]byte, member [16]byte, ttl time.Duration, least int) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	keys := []string{keyPrefix + hex.EncodeToString(key[:])}
	return rankScript.Run(ctx, s.client, keys, member[:], max(1, ttl.Milliseconds()), s.local.members, least).Int()
}

func (s *Shared) fall(err error) {
	if s.down.CompareAndSwap(false, true) {
		s.log.Warn().Err(err).Msg("Redis is failing; replays are counted on this node alone")
		select {
		case s.fell <- struct{}{}:
		default:
		}
	}
}

// probe ends each outage. It makes a real count, because a server that is full
// or read-only still answers PING.
func (s *Shared) probe(ctx context.Context) {
	var retry <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.fell:
		case <-retry:
			if _, err := s.rank(ctx, probeTimeout, [32]byte{}, [16]byte{}, time.Millisecond, 1); err == nil {
				s.down.Store(false)
				s.log.Info().Msg("Redis is back; replays are counted across nodes")
				continue
			}
		}
		retry = time.After(probeInterval)
	}
}
