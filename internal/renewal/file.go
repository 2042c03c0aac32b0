package renewal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

const maxStateBytes = 1 << 20

// ErrBusy means that another node or process is renewing the signer.
var ErrBusy = errors.New("another node or process is renewing this signer now; try again when it has finished")

// storage holds one signer's state.
type storage interface {
	// load may return the node's last copy along with an error.
	load(ctx context.Context) (state, error)
	// save is for the holder of the lock.
	save(ctx context.Context, s state) error
	lock(ctx context.Context) (unlock func(), err error)
}

// file is the storage of a node on its own, and a cluster node's last copy.
type file string

func fileOf(stateDir, signer string) file {
	return file(filepath.Join(stateDir, "acme", signer+".json"))
}

func (f file) load(context.Context) (s state, err error) {
	opened, err := os.Open(string(f))
	if errors.Is(err, fs.ErrNotExist) {
		return state{}, nil
	} else if err != nil {
		return state{}, err
	}
	defer opened.Close()
	data, err := io.ReadAll(io.LimitReader(opened, maxStateBytes))
	if err == nil {
		s, err = decodeState(data)
	}
	if err != nil {
		return state{}, fmt.Errorf("%s: %w", f, err)
	}
	return s, nil
}

func (f file) save(_ context.Context, s state) error {
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return err
	}
	dir := filepath.Dir(string(f))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	partial, err := os.CreateTemp(dir, ".partial-*")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	_, err = partial.Write(data)
	if err := errors.Join(err, partial.Sync(), partial.Close()); err != nil {
		return err
	}
	if err := os.Rename(partial.Name(), string(f)); err != nil {
		return err
	}
	folder, err := os.Open(dir) // the rename too must be on the disk before a CA hears of the key
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// lock ends with the process, so a crash leaves none behind.
func (f file) lock(context.Context) (unlock func(), err error) {
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o700); err != nil {
		return nil, err
	}
	held, err := os.OpenFile(string(f)+".lock", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(held.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		if _ = held.Close(); errors.Is(err, syscall.EWOULDBLOCK) {
			err = ErrBusy
		}
		return nil, err
	}
	return func() { _ = held.Close() }, nil
}

// CheckOwner refuses a user whose files the gateway could not read.
func CheckOwner(stateDir string) error {
	if info, err := os.Stat(stateDir); err == nil {
		if stat, ok := info.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Geteuid() {
			return fmt.Errorf("%s belongs to user %d, who could not read a key that you save; run this as the gateway's user", stateDir, stat.Uid)
		}
	}
	return nil
}
