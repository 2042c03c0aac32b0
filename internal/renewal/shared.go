package renewal

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/stirgate/stirgate/internal/database"
)

const (
	leaseTime = time.Minute // after which another node takes over from one that has crashed
	queryTime = 5 * time.Second
	sealUse   = "acme signer"
)

var schema = database.Schema{Name: "renewal", Steps: []string{
	`CREATE TABLE acme_signers (name TEXT PRIMARY KEY, revision BIGINT NOT NULL, sealed TEXT NOT NULL, holder TEXT NOT NULL, held_until BIGINT NOT NULL);`,
}}

// Secret is the nodes' shared secret.
type Secret interface {
	Seal(plain []byte, context ...string) string
	Open(sealed string, context ...string) (string, bool)
	MAC(parts ...string) [32]byte
}

// shared is the storage of a cluster: one encrypted row, and a copy on each node
// for when the database is down.
type shared struct {
	db     *database.DB
	name   string
	secret Secret
	copy   file

	holder   string
	migrated atomic.Bool
}

func (s *shared) load(ctx context.Context) (state, error) {
	local, _ := s.copy.load(ctx) // a damaged copy is replaced
	revision, sealed, err := s.read(ctx)
	if err != nil {
		return local, fmt.Errorf("the database is unavailable: %w", err)
	}
	plain, opens := s.secret.Open(sealed, sealUse, s.name)
	switch {
	case local.Revision > revision, local.Revision == revision && revision > 0 && !opens:
		// The database is new, or was restored, or the key that encrypted the row has left the secret.
		return local, s.write(ctx, local, `revision = $4`, revision)
	case revision == 0:
		return state{}, nil
	case !opens:
		return local, errors.New("its keys in the database were encrypted with another secret; give every node the same secret_file")
	}
	stored, err := decodeState([]byte(plain))
	if err != nil {
		return local, fmt.Errorf("its row in the table acme_signers: %w", err)
	}
	if stored.Revision != local.Revision {
		if err := s.copy.save(ctx, stored); err != nil {
			return stored, fmt.Errorf("the node's copy cannot be saved: %w", err)
		}
	}
	return stored, nil
}

func (s *shared) read(ctx context.Context) (revision int64, sealed string, err error) {
	ctx, cancel := context.WithTimeout(ctx, queryTime)
	defer cancel()
	if !s.migrated.Load() {
		if err := s.db.Migrate(ctx, schema); err != nil {
			return 0, "", err
		}
	}
	err = s.db.Read(ctx, func(tx *sql.Tx) error {
		return tx.QueryRowContext(ctx, `SELECT revision, sealed FROM acme_signers WHERE name = $1`, s.name).Scan(&revision, &sealed)
	})
	if errors.Is(err, sql.ErrNoRows) {
		_, err = s.exec(ctx, `INSERT INTO acme_signers VALUES ($1, 0, '', '', 0) ON CONFLICT DO NOTHING`)
	}
	s.migrated.Store(err == nil)
	return revision, sealed, err
}

// save holds only while this node has the lease, so one that was paused cannot undo its successor's work.
func (s *shared) save(ctx context.Context, next state) error {
	if err := s.write(ctx, next, `revision = $2 - 1 AND holder = $4`, s.holder); err != nil {
		return err
	}
	_ = s.copy.save(ctx, next) // the next load tries again, and reports it
	return nil
}

func (s *shared) write(ctx context.Context, next state, condition string, value any) error {
	plain, err := json.Marshal(next)
	if err != nil {
		return err
	}
	done, err := s.exec(ctx, `UPDATE acme_signers SET revision = $2, sealed = $3 WHERE name = $1 AND `+condition,
		next.Revision, s.secret.Seal(plain, sealUse, s.name), value)
	if err == nil && !done {
		return ErrBusy
	}
	return err
}

// lock takes a lease, by the database's clock, and renews it until unlock.
func (s *shared) lock(ctx context.Context) (unlock func(), err error) {
	if _, _, err := s.read(ctx); err != nil {
		return nil, fmt.Errorf("the database is unavailable: %w", err)
	}
	holder := rand.Text()
	take := func() (bool, error) {
		return s.exec(ctx, `UPDATE acme_signers SET holder = $2, held_until = extract(epoch FROM now())::bigint + $3
			WHERE name = $1 AND (holder = $2 OR held_until < extract(epoch FROM now()))`, holder, int64(leaseTime.Seconds()))
	}
	if taken, err := take(); err != nil {
		return nil, fmt.Errorf("the database is unavailable: %w", err)
	} else if !taken {
		return nil, ErrBusy
	}
	s.holder = holder
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-time.After(leaseTime / 4):
				_, _ = take() // a lost lease shows at the next save
			case <-stop:
				return
			}
		}
	}()
	return func() {
		close(stop)
		<-stopped
		_, _ = s.exec(context.WithoutCancel(ctx), `UPDATE acme_signers SET holder = '', held_until = 0 WHERE name = $1 AND holder = $2`, holder) // else it runs out
	}, nil
}

// exec passes the signer's name as $1, and reports whether a row changed.
func (s *shared) exec(ctx context.Context, statement string, args ...any) (changed bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, queryTime)
	defer cancel()
	err = s.db.Write(ctx, "acme "+s.name, func(tx *sql.Tx) error {
		result, err := tx.ExecContext(ctx, statement, append([]any{s.name}, args...)...)
		if err != nil {
			return err
		}
		rows, err := result.RowsAffected()
		changed = rows > 0
		return err
	})
	return changed, err
}
