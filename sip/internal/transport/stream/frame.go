package stream

import (
	"bytes"
	"io"
	"slices"
)

const (
	maxMessage = 64 << 10

	// Many calls share a connection, so it outlives a message that is too large
	// if the head and the body are within these.
	maxHead    = 256 << 10
	maxSkipped = 4 << 20

	readSize = 8 << 10

	statusBadRequest = 400
	statusTooLarge   = 513
)

var crlf = []byte("\r\n")

// frame is the next thing on a stream. The zero value means that more is needed.
type frame struct {
	data   []byte // a message or, with a status, its head
	status int    // why the message is refused
	last   bool   // nothing after it can be framed
	ping   bool
}

// framer cuts a stream into messages by Content-Length (RFC 3261 §18.3).
type framer struct {
	buffer   []byte
	start    int  // buffer[start:] is still to be handed over
	searched int  // so much of that holds no end of a head
	size     int  // of the message at start, once its head is read
	skip     int  // bytes of a refused body still to come
	halfPing bool // one CRLF has come since the last message or ping
}

// fill reads once. It spoils the frames returned so far.
func (f *framer) fill(r io.Reader) error {
	rest := f.buffer[f.start:]
	switch {
	case len(rest) == 0 && cap(f.buffer) != readSize:
		f.buffer = make([]byte, 0, readSize)
	case f.start > 0:
		f.buffer = f.buffer[:copy(f.buffer, rest)]
	case len(rest) == cap(f.buffer):
		f.buffer = slices.Grow(f.buffer, len(rest))
	}
	f.start = 0
	n, err := r.Read(f.buffer[len(f.buffer):cap(f.buffer)])
	f.buffer = f.buffer[:len(f.buffer)+n]
	return err
}

// partial reports whether the stream stands inside a message.
func (f *framer) partial() bool { return f.start < len(f.buffer) || f.skip > 0 }

func (f *framer) next() frame {
	skipped := min(f.skip, len(f.buffer)-f.start)
	f.start, f.skip = f.start+skipped, f.skip-skipped
	if f.size == 0 {
		if f.passLineEnds() {
			return frame{ping: true}
		}
		if refused := f.readHead(); refused.status != 0 {
			return refused
		}
	}
	end := f.start + f.size
	if f.size == 0 || end > len(f.buffer) {
		return frame{}
	}
	message := f.buffer[f.start:end:end]
	f.start, f.size = end, 0
	return frame{data: message}
}

// passLineEnds skips what may precede a message (RFC 3261 §7.5), and stops with
// true at a keep-alive's second CRLF.
func (f *framer) passLineEnds() bool {
	for bytes.HasPrefix(f.buffer[f.start:], crlf) {
		f.start, f.searched = f.start+len(crlf), 0
		f.halfPing = !f.halfPing
		if !f.halfPing {
			return true
		}
	}
	return false
}

// readHead sets size if a head has arrived, or refuses its message.
func (f *framer) readHead() frame {
	rest := f.buffer[f.start:]
	end := headEnd(rest[:min(len(rest), maxHead)], f.searched)
	if end < 0 {
		if len(rest) >= maxHead {
			return frame{data: clip(rest), status: statusTooLarge, last: true}
		}
		f.searched = max(0, len(rest)-len(crlf))
		return frame{}
	}
	head := rest[:end:end]
	f.searched, f.halfPing = 0, false
	body, ok := contentLength(head)
	switch {
	case !ok && end <= maxMessage:
		return frame{data: head, status: statusBadRequest, last: true}
	case end+body > maxMessage:
		f.start, f.skip = f.start+end, body
		return frame{data: clip(head), status: statusTooLarge, last: !ok || body > maxSkipped}
	}
	f.size = end + body
	return frame{}
}

// headEnd returns the offset after the first empty line, or -1. Bare LFs count,
// so that their sender is refused rather than left waiting.
func headEnd(data []byte, from int) int {
	for {
		n := bytes.IndexByte(data[from:], '\n')
		if n < 0 {
			return -1
		}
		from += n + 1
		if bytes.HasPrefix(data[from:], crlf) {
			return from + len(crlf)
		}
		if from < len(data) && data[from] == '\n' {
			return from + 1
		}
	}
}

// clip makes a head fit in a message, by keeping its first whole lines.
func clip(head []byte) []byte {
	if len(head) <= maxMessage {
		return head
	}
	end := bytes.LastIndex(head[:maxMessage-len(crlf)], crlf)
	if end < 0 {
		return nil
	}
	return slices.Concat(head[:end], crlf, crlf)
}

// contentLength reads the one Content-Length of a head. With two, the next hop
// might frame the message differently, so even equal ones are refused.
func contentLength(head []byte) (length int, ok bool) {
	if !bytes.HasSuffix(head, []byte("\r\n\r\n")) {
		return 0, false
	}
	_, rest, _ := bytes.Cut(head, crlf)
	for len(rest) > 0 {
		var field []byte
		field, rest = cutField(rest)
		name, value, _ := bytes.Cut(field, []byte(":"))
		name = trimSpace(name)
		if !bytes.EqualFold(name, []byte("content-length")) && !bytes.EqualFold(name, []byte("l")) {
			continue
		}
		if ok {
			return 0, false
		}
		if length, ok = decimal(trimSpace(value)); !ok {
			return 0, false
		}
	}
	return length, ok
}

// cutField takes one header field with its continuation lines (RFC 3261 §7.3.1).
func cutField(lines []byte) (field, rest []byte) {
	for end := 0; ; {
		n := bytes.Index(lines[end:], crlf)
		if n < 0 {
			return lines, nil
		}
		end += n + len(crlf)
		if end == len(lines) || lines[end] != ' ' && lines[end] != '\t' {
			return lines[:end], lines[end:]
		}
	}
}

func trimSpace(text []byte) []byte { return bytes.Trim(text, " \t\r\n") }

// decimal reads digits only, and stops counting just past maxSkipped.
func decimal(text []byte) (n int, ok bool) {
	for _, digit := range text {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = min(n*10+int(digit-'0'), maxSkipped+1)
	}
	return n, len(text) > 0
}
