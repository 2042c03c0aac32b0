package stream

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

const start = "OPTIONS sip:a@example.com SIP/2.0\r\n"

func message(body string) string {
	return fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", start, len(body), body)
}

// frames describes what a framer makes of a stream that comes so many bytes at a time.
func frames(stream string, step int) []string {
	var f framer
	var got []string
	for r := strings.NewReader(stream); r.Len() > 0; {
		_ = f.fill(io.LimitReader(r, int64(step)))
		for next := f.next(); next.ping || next.status != 0 || next.data != nil; next = f.next() {
			switch {
			case next.ping:
				got = append(got, "ping")
			case next.last:
				return append(got, fmt.Sprintf("%d, closed: %s", next.status, next.data))
			case next.status != 0:
				got = append(got, fmt.Sprintf("%d: %s", next.status, next.data))
			default:
				got = append(got, string(next.data))
			}
		}
	}
	return got
}

func checkFrames(t *testing.T, stream string, want ...string) {
	t.Helper()
	for _, step := range []int{1, 2, 3, 7, 1400, readSize, 1 << 30} {
		if got := frames(stream, step); !slices.Equal(got, want) {
			t.Fatalf("%d bytes at a time:\n got %.200q\nwant %.200q", step, got, want)
		}
	}
}

func TestEveryWayToWriteTheLengthFramesAMessage(t *testing.T) {
	for _, header := range []string{
		"Content-Length: 4", "content-LENGTH:4", "l: 4", "L:4", "Content-Length \t :\t 4 \t", "l: 0004",
		"Content-Length:\r\n 4", "l\r\n\t:\r\n 4\r\n ",
		"Subject: a\r\n Content-Length: 9\r\nl: 4", "X-Content-Length: 9\r\nl: 4\r\nlength: 9",
	} {
		t.Run(header, func(t *testing.T) {
			first := start + header + "\r\n\r\n\r\n\r\n" // the body looks like a ping
			checkFrames(t, first+message("next"), first, message("next"))
		})
	}
}

func TestAMessageWithoutOneGoodLengthEndsTheStream(t *testing.T) {
	for _, headers := range []string{
		"Subject: none\r\n\r\n", "l: 1\r\nl: 1\r\n\r\n", "Content-Length: 0\r\nl: 5\r\n\r\n", "l:\r\n\r\n",
		"l: -1\r\n\r\n", "l: +1\r\n\r\n", "l: 1 2\r\n\r\n", "l: 1, 1\r\n\r\n", "l: 0x1\r\n\r\n",
		"Subject: a\nl: 0\r\n\r\n", "l: 0\n\n", "\r\n",
	} {
		t.Run(headers, func(t *testing.T) {
			checkFrames(t, start+headers+message(""), "400, closed: "+start+headers)
		})
	}
}

func TestTheSizeLimit(t *testing.T) {
	room := maxMessage - len(start+"Content-Length: 65000\r\n\r\n")
	largest, over := message(strings.Repeat("x", room)), message(strings.Repeat("x", room+1))
	checkFrames(t, largest+over+message("next"), largest, "513: "+strings.TrimRight(over, "x"), message("next"))

	wide := start + "Call-ID: 1\r\nX: " + strings.Repeat("x", maxMessage)
	clipped := start + "Call-ID: 1\r\n\r\n"
	checkFrames(t, wide+"\r\nl: 2\r\n\r\nhi"+message("next"), "513: "+clipped, message("next"))
	checkFrames(t, wide+"\r\n\r\n"+message("next"), "513, closed: "+clipped)
	checkFrames(t, wide+strings.Repeat("x", maxHead), "513, closed: "+clipped)

	huge := start + "l: 99999999999999999999999\r\n\r\n"
	checkFrames(t, huge, "513, closed: "+huge)
}

func TestOnlyADoubleCRLFIsAPing(t *testing.T) {
	m := message("")
	checkFrames(t, "\r\n"+m+"\r\n"+m+"\r\n\r\n\r\n\r\n\r\n"+m, m, m, "ping", "ping", m)
}

func TestFramingDoesNotAllocate(t *testing.T) {
	var f framer
	data, r := []byte(message("body")), new(bytes.Reader)
	allocations := testing.AllocsPerRun(100, func() {
		r.Reset(data)
		if err := f.fill(r); err != nil || len(f.next().data) != len(data) {
			t.Fatal("no message")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a message", allocations)
	}
}

func FuzzFramesDoNotDependOnReads(f *testing.F) {
	f.Add(message("a")+"\r\n\r\n"+message(""), uint8(0))
	f.Add("\r"+start+"l:\r\n 70000\r\n\r\nx", uint8(4))
	f.Add("\n\r\n\n", uint8(1))
	f.Fuzz(func(t *testing.T, stream string, step uint8) {
		if whole, cut := frames(stream, 1<<30), frames(stream, int(step)+1); !slices.Equal(whole, cut) {
			t.Fatalf("whole %q, cut %q", whole, cut)
		}
	})
}
