package config

import (
	"errors"
	"net/mail"
	"regexp"
	"strings"
	"time"

	"github.com/stirgate/stirgate/config/internal/tree"
)

var parseSPC = tree.Matching(regexp.MustCompile(`^[A-Za-z0-9]{1,32}$`),
	"is not a service provider code; write letters and digits, as in 123A")

func (l *loader) readTreatment(s *tree.Section, country string) Treatment {
	var t Treatment
	s.Get("do_not_originate").OptionalSection(func(s *tree.Section) { l.readDoNotOriginate(s, &t, country) })
	s.Get("caller_rate").OptionalSection(func(s *tree.Section) {
		t.CallerRate, t.CallerRateAction = tree.Or(s.Require("per_minute", "60"), 0, tree.Whole(1, maxCount)), action(s)
	})
	if choice := s.Get("impossible_numbers").Choice("off", "report", "block"); choice != "off" {
		t.ImpossibleNumbersAction = choice
	}
	if choice := s.Get("own_numbers").Choice("off", "report", "block"); choice != "off" {
		t.OwnNumbersAction = choice
	}
	s.Get("signers").OptionalSection(func(s *tree.Section) {
		for _, spc := range tree.Each(s.Require("spcs", "[123A]"), parseSPC) {
			t.SPCs = append(t.SPCs, strings.ToUpper(spc))
		}
		t.SPCsAction = action(s)
	})
	s.Get("analytics").OptionalSection(func(s *tree.Section) { t.Analytics = l.readAnalytics(s, country) })
	t.PriorityCalls = s.Get("priority_calls").Bool(false)
	return t
}

func action(s *tree.Section) string { return s.Get("action").Choice("report", "block") }

func (l *loader) readAnalytics(s *tree.Section, country string) *Analytics {
	a := &Analytics{
		URL:     l.trunkURL(s.Require("url", "https://analytics.example.com/calls")),
		Timeout: s.Get("timeout").Duration(200*time.Millisecond, time.Millisecond, 5*time.Second),
		Action:  action(s),
	}
	a.Token, _ = l.secret(s, "token")
	s.Get("redress").Section(func(redress *tree.Section) {
		url, tel, email := redress.Get("url"), redress.Get("tel"), redress.Get("email")
		a.Redress = Redress{
			URL:   l.trunkURL(url),
			Tel:   tree.Or(tel, "", l.plan(country).Number),
			Email: tree.Or(email, "", parseEmail),
		}
		if a.Action == "block" && !url.Given() && !tel.Given() && !email.Given() {
			s.Get("action").Fail(`"block" must tell the caller where to complain; add redress with a url, tel or email`)
		}
	})
	return a
}

func parseEmail(text string) (string, error) {
	if address, err := mail.ParseAddress(text); err != nil || address.Address != text {
		return "", errors.New("is not a plain email address; write it as in help@example.com")
	}
	return text, nil
}
