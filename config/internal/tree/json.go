package tree

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

const maxJSONDepth = 16

// ParseJSON is Parse for one JSON value, which YAML would misread in places,
// such as the escape "\/". Every value is given the one line.
func ParseJSON(text []byte, line int, report Reporter) (root Value, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	node, err := jsonNode(decoder, line, 0)
	if err == nil {
		if _, rest := decoder.Token(); !errors.Is(rest, io.EOF) {
			err = errors.New("more follows the first value")
		}
	}
	if err != nil {
		report(line, DescribeJSON(err))
		return Value{}, false
	}
	return Value{report: report, line: line, node: node}, true
}

// DescribeJSON words an error of the JSON decoder.
func DescribeJSON(err error) string {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return "not valid JSON: it is empty, or ends too early"
	}
	return "not valid JSON: " + err.Error()
}

func jsonNode(decoder *json.Decoder, line, depth int) (*yaml.Node, error) {
	token, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	node := &yaml.Node{Kind: yaml.ScalarNode, Line: line}
	switch token := token.(type) {
	case nil:
		node.Tag = "!!null"
	case string:
		node.Tag, node.Value = "!!str", token
	case json.Delim:
		if node.Kind = yaml.SequenceNode; token == '{' {
			node.Kind = yaml.MappingNode
		}
		if depth == maxJSONDepth {
			return nil, fmt.Errorf("it is nested more than %d deep", maxJSONDepth)
		}
		for decoder.More() || node.Kind == yaml.MappingNode && len(node.Content)%2 == 1 {
			child, err := jsonNode(decoder, line, depth+1)
			if err != nil {
				return nil, err
			}
			node.Content = append(node.Content, child)
		}
		_, err = decoder.Token() // the closing bracket
	default:
		node.Value = fmt.Sprint(token)
	}
	return node, err
}

// Path is the keys that lead to v from its owner, such as "auth.password".
func (v Value) Path() string { return v.path }

// JSON writes a value that has been read without faults, but for the keys at some paths.
func (v Value) JSON(omit []string) []byte {
	v.report = func(int, string) {}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v.plain("", omit)) // plain gives only what JSON can hold
	return bytes.TrimSpace(text.Bytes())
}

func (v Value) plain(path string, omit []string) any {
	switch {
	case !v.Given():
		return nil
	case v.IsMapping():
		object := map[string]any{}
		for _, entry := range v.Entries() {
			key := entry.Key.node.Value
			if below := strings.TrimPrefix(path+"."+key, "."); !slices.Contains(omit, below) {
				object[key] = entry.Value.plain(below, omit)
			}
		}
		return object
	case v.IsList():
		list := []any{}
		for item := range v.List() {
			list = append(list, item.plain(path, omit))
		}
		return list
	case v.node.Tag != "!!str" && json.Valid([]byte(v.node.Value)):
		return json.RawMessage(v.node.Value)
	}
	return v.node.Value
}
