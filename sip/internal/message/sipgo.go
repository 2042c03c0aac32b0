package message

import (
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// ReceivedRequest returns a request as sipgo's parser read it, whatever was edited since.
func (m *Message) ReceivedRequest() *sip.Request {
	if request, ok := m.received.(*sip.Request); ok {
		return request
	}
	return m.SipgoRequest() // sipgo refused its start line
}

// ReceivedResponse is ReceivedRequest for a response.
func (m *Message) ReceivedResponse() *sip.Response {
	if response, ok := m.received.(*sip.Response); ok {
		return response
	}
	return m.SipgoResponse()
}

// SipgoRequest returns the request as it now stands, for sipgo to send.
func (m *Message) SipgoRequest() *sip.Request {
	// sipgo's URI does not write back what it read, so all after the scheme stays in one piece.
	scheme, rest, _ := strings.Cut(m.URI, ":")
	request := sip.NewRequest(sip.RequestMethod(m.Method), sip.Uri{Scheme: scheme, Host: rest})
	m.fill(&request.MessageData)
	return request
}

// SipgoResponse is SipgoRequest for a response.
func (m *Message) SipgoResponse() *sip.Response {
	response := sip.NewResponse(m.Status, m.Phrase)
	m.fill(&response.MessageData)
	return response
}

func (m *Message) fill(data *sip.MessageData) {
	for _, header := range m.Headers {
		if header.Kind == CSeq { // the state machines read it, and would fail on some that are valid
			data.AppendHeader(&sip.CSeqHeader{SeqNo: m.Sequence, MethodName: sip.RequestMethod(m.SequenceMethod)})
		} else {
			data.AppendHeader(sip.NewHeader(header.Name, header.Value))
		}
	}
	length := sip.ContentLengthHeader(len(m.Body))
	data.AppendHeader(&length)
	data.SetBody(slices.Clone(m.Body))
}
