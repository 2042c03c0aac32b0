package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

// The control socket serves the API with no token. Its folder lets in only the
// gateway's own user and root, who can read the keys and the database anyway.
const (
	socketFolder  = "control"
	socketName    = "api.sock"
	maxSocketPath = 100 // sun_path has 104 or 108 bytes
)

// SocketPath is where the gateway with this state_dir has its control socket.
func SocketPath(stateDir string) string { return filepath.Join(stateDir, socketFolder, socketName) }

// withSocketAddress calls use with a name for the socket that is short enough.
func withSocketAddress(stateDir string, use func(address *net.UnixAddr) error) error {
	path := SocketPath(stateDir)
	if len(path) > maxSocketPath && runtime.GOOS == "linux" {
		folder, err := os.Open(filepath.Dir(path))
		if err != nil {
			return err
		}
		defer folder.Close()
		path = fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), socketName)
	}
	return use(&net.UnixAddr{Name: path, Net: "unix"})
}

func dialSocket(ctx context.Context, stateDir string) (conn net.Conn, err error) {
	err = withSocketAddress(stateDir, func(address *net.UnixAddr) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", address.Name)
		return err
	})
	return conn, err
}

// ListenSocket opens the control socket, in place of one that an ended process has left.
func ListenSocket(stateDir string) (listener *net.UnixListener, err error) {
	path := SocketPath(stateDir)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.Chmod(filepath.Dir(path), 0o700)); err != nil {
		return nil, err
	}
	if conn, err := dialSocket(context.Background(), stateDir); err == nil {
		return nil, errors.Join(fmt.Errorf("%s is in use by another gateway; give each its own state_dir", path), conn.Close())
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	err = withSocketAddress(stateDir, func(address *net.UnixAddr) (err error) {
		if listener, err = net.ListenUnix("unix", address); err == nil {
			listener.SetUnlinkOnClose(address.Name == path) // the short name will by then be another file's
		}
		return err
	})
	return listener, err
}
