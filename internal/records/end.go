package records

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"sort"
	"strconv"
	"time"
)

// End is the end of an answered call. The call's record was written at the
// answer, so this goes into a sidecar of the file that was being written then.
type End struct {
	CallID    string    `json:"call_id"`
	FromTrunk string    `json:"from_trunk"`
	ToTrunk   string    `json:"to_trunk"`
	Answered  time.Time `json:"answered"` // zero for a call that another process set up
	Ended     time.Time `json:"ended"`
	EndedBy   string    `json:"ended_by"`
	Reasons   []string  `json:"bye_reasons"`
}

// endMark begins the line of an End, and holds its format's version.
const endMark = `{"end":1`

// maxEnds bounds the ends that a search holds of one sidecar, or of all late ones.
const maxEnds = 1 << 20

func appendEnd(b []byte, e *End) []byte {
	b = appendText(append(b, endMark...), `,"call_id":`, e.CallID)
	b = appendText(appendText(b, `,"from_trunk":`, e.FromTrunk), `,"to_trunk":`, e.ToTrunk)
	b = appendTime(b, `,"answered":`, e.Answered)
	return append(appendEnding(b, e), "}\n"...)
}

func appendEnding(b []byte, e *End) []byte {
	b = appendText(appendTime(b, `,"ended":`, e.Ended), `,"ended_by":`, e.EndedBy)
	if !e.Answered.IsZero() {
		b = strconv.AppendInt(append(b, `,"duration_ms":`...), e.milliseconds(), 10)
	}
	return appendReasons(b, `,"bye_reasons":`, e.Reasons)
}

func (e *End) milliseconds() int64 { return max(e.Ended.Sub(e.Answered).Milliseconds(), 0) }

// fileAt returns the index of the file that was being written at t, or else of the oldest.
func fileAt(files []file, t time.Time) int {
	return max(sort.Search(len(files), func(i int) bool { return files[i].begun.After(t) })-1, 0)
}

func ownFiles(files []file) []file {
	return slices.DeleteFunc(slices.Clone(files), func(f file) bool { return f.begun.IsZero() })
}

// sorter is the spool's destination. Records and ends share a spool, so that no end is written before its call.
type sorter struct {
	calls *rotor
	lose  func(lines int, cause error)

	records, ends []byte
	files         []file
	listed        time.Time // when the rotor's file was begun, as files was read
}

// Write counts its own losses, since they are not at the end of lines.
func (s *sorter) Write(lines []byte) (int, error) {
	s.records, s.ends = s.records[:0], s.ends[:0]
	for line := range bytes.Lines(lines) {
		if bytes.HasPrefix(line, []byte(endMark)) {
			s.ends = append(s.ends, line...)
		} else {
			s.records = append(s.records, line...)
		}
	}
	if n, err := s.calls.Write(s.records); err != nil {
		s.lose(bytes.Count(s.records[n:], []byte{'\n'}), err)
	}
	if len(s.ends) > 0 {
		s.writeEnds()
	}
	return len(lines), nil
}

func (s *sorter) writeEnds() {
	if s.files == nil || !s.listed.Equal(s.calls.begun) {
		files, _ := list(s.calls.Dir) // with none, there is no record to complete
		s.files, s.listed = ownFiles(files), s.calls.begun
	}
	if len(s.files) == 0 {
		s.files = nil
		return
	}
	byPath := map[string][]byte{}
	for line := range bytes.Lines(s.ends) {
		home, suffix := len(s.files)-1, lateSuffix
		var at time.Time
		if text, ok := peek(line, `"answered":"`); ok && at.UnmarshalText(text) == nil {
			home, suffix = fileAt(s.files, at), endsSuffix
		}
		path := sidecar(s.calls.Dir, s.files[home].name, suffix)
		byPath[path] = append(byPath[path], line...)
	}
	for path, lines := range byPath {
		if err := appendWhole(path, lines); err != nil {
			s.lose(bytes.Count(lines, []byte{'\n'}), err)
		}
	}
}

// appendWhole appends all of lines, or nothing.
func appendWhole(path string, lines []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, fileMode)
	if err != nil {
		return err
	}
	n, err := file.Write(lines)
	if err != nil {
		err = errors.Join(err, cutTail(file, n))
	}
	return errors.Join(err, file.Close())
}

// endTable holds the lines of ends by Call-ID.
type endTable map[string][][]byte

// endReader joins records with their ends, holding few sidecars at a time.
type endReader struct {
	dir    string
	files  []file
	tables map[int]endTable
	late   endTable
	line   []byte
}

func newEndReader(dir string, files []file) *endReader {
	return &endReader{dir: dir, files: ownFiles(files), tables: map[int]endTable{}}
}

// complete adds a call's end to its summary, and returns its line with the end in it.
func (r *endReader) complete(in file, s *Summary, line []byte) []byte {
	if !answered(s.Door, s.Status) || !s.Ended.IsZero() {
		return line
	}
	short, long, found := bytes.Cut(line, []byte(longFields))
	end := r.find(in, s)
	if end == nil || !found {
		return line
	}
	r.line = append(r.line[:0], short...)
	if s.Answered.IsZero() {
		s.Answered, r.line = end.Answered, appendTime(r.line, `,"answered":`, end.Answered)
	}
	if end.Answered = s.Answered; !end.Answered.IsZero() {
		s.Duration = new(end.milliseconds())
	}
	s.Ended, s.EndedBy, s.ByeReasons = end.Ended, end.EndedBy, end.Reasons
	r.line = append(append(appendEnding(r.line, end), longFields...), long...)
	return r.line
}

func (r *endReader) find(in file, s *Summary) *End {
	const held = 16
	last, own := sort.Find(len(r.files), func(i int) int { return bytes.Compare([]byte(in.name), []byte(r.files[i].name)) })
	if !own {
		return nil
	}
	// The answer came after the call's time, and before its record was written.
	for i := last; i >= max(min(fileAt(r.files, s.Time), last), last-held/2); i-- {
		if r.tables[i] == nil {
			if len(r.tables) == held {
				clear(r.tables)
			}
			r.tables[i] = endTable{}
			r.tables[i].load(sidecar(r.dir, r.files[i].name, endsSuffix))
		}
		if end := r.tables[i].first(s); end != nil {
			return end
		}
	}
	if r.late == nil {
		r.late = endTable{}
		for _, f := range r.files {
			r.late.load(sidecar(r.dir, f.name, lateSuffix))
		}
	}
	return r.late.first(s)
}

// load passes over what it cannot read: the record is worth having without its end.
func (t endTable) load(path string) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	_ = forwards(file, 0, func(line []byte, _ int64) bool {
		if !bytes.HasPrefix(line, []byte(endMark+",")) {
			return true
		}
		id, plain := peek(line, `"call_id":"`)
		if end := new(End); !plain && json.Unmarshal(line, end) == nil {
			id = []byte(end.CallID)
		}
		t[string(id)] = append(t[string(id)], bytes.Clone(line))
		return len(t) < maxEnds
	})
}

// first returns the end of the first such call that was answered after s began.
func (t endTable) first(s *Summary) *End {
	for _, line := range t[s.CallID] {
		end := new(End)
		if json.Unmarshal(line, end) == nil && end.FromTrunk == s.FromTrunk && end.ToTrunk == s.ToTrunk &&
			!end.Ended.Before(s.Time) && (end.Answered.IsZero() || !end.Answered.Before(s.Time)) {
			return end
		}
	}
	return nil
}
