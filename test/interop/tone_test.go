//go:build interop

package interop

import (
	"encoding/binary"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"testing"
)

const (
	sampleRate = 8000           // of G.711
	window     = sampleRate / 5 // the samples that are judged at once
	wavHeader  = 44
)

// tone returns a WAV file of 16-bit mono samples that outlasts any call.
func tone(hertz int) string {
	const size = 2 * sampleRate * 180
	le := binary.LittleEndian
	wav := append(le.AppendUint32([]byte("RIFF"), wavHeader-8+size), "WAVEfmt "...)
	for _, field := range []uint32{16, 1<<16 | 1, sampleRate, 2 * sampleRate, 16<<16 | 2} {
		wav = le.AppendUint32(wav, field)
	}
	wav = le.AppendUint32(append(wav, "data"...), size)
	for i := range size / 2 {
		wav = le.AppendUint16(wav, uint16(int16(8000*math.Sin(phase(hertz, i)))))
	}
	return string(wav)
}

func phase(hertz, sample int) float64 { return 2 * math.Pi * float64(hertz*sample) / sampleRate }

// endsWithTone reports whether the last window of samples is loud, with most of its energy at one frequency.
func endsWithTone(pcm []byte, hertz int) bool {
	if len(pcm) < 2*window {
		return false
	}
	pcm = pcm[len(pcm)&^1-2*window:]
	var energy float64
	var bin complex128
	for i := range window {
		sample := float64(int16(binary.LittleEndian.Uint16(pcm[2*i:])))
		energy += sample * sample
		bin += cmplx.Rect(sample, phase(hertz, i))
	}
	return math.Sqrt(energy/window) > 1000 && 2*math.Pow(cmplx.Abs(bin), 2)/window > 0.7*energy
}

// listen returns a condition: a recording that matches the pattern has gained the tone since now.
func listen(pattern string, hertz int) func() bool {
	before := recordings(pattern)
	return func() bool {
		for path, now := range recordings(pattern) {
			old := len(before[path])
			if len(now) < old { // begun anew
				delete(before, path)
			} else if endsWithTone(now[old&^1:], hertz) {
				return true
			}
		}
		return false
	}
}

func recordings(pattern string) map[string][]byte {
	files := map[string][]byte{}
	paths, _ := filepath.Glob(pattern) // the pattern is well formed
	for _, path := range paths {
		files[path], _ = os.ReadFile(path) // unreadable is unheard
	}
	return files
}

func TestOnlyANewToneOfTheRightPitchIsHeard(t *testing.T) {
	path := filepath.Join(t.TempDir(), "heard.wav")
	old := tone(440)[:wavHeader+2*sampleRate]
	for name, c := range map[string]struct {
		added string
		heard bool
	}{
		"nothing new":  {"", false},
		"silence":      {string(make([]byte, 4*window)), false},
		"another tone": {tone(700)[wavHeader:][:4*window], false},
		"the tone":     {old[wavHeader:], true},
	} {
		must(t, os.WriteFile(path, []byte(old), 0o600))
		heard := listen(path, 440)
		must(t, os.WriteFile(path, []byte(old+c.added), 0o600))
		if heard() != c.heard {
			t.Errorf("%s: heard is %v", name, !c.heard)
		}
	}
}
