package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/internal/api"
)

const pageSize = "10000"

func newTrunkCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "trunk [NAME]",
		Short: "List, show and change the running gateway's trunks",
		Example: `  stirgate trunk
  stirgate trunk shop
  stirgate trunk set shop '{"kind": "customer", "from": "203.0.113.9"}'`,
		Args: cobra.MaximumNArgs(1),
	}
	r := newRemote(command)
	var at string
	history := r.verb(&cobra.Command{Use: "history NAME", Short: "Show the settings that a trunk has had", Args: cobra.ExactArgs(1)},
		func(args []string) error { return r.history(trunkPath(args[0]), at, "SETTINGS") })
	atFlag(history, &at)
	command.AddCommand(
		r.verb(&cobra.Command{Use: "list", Short: "List the trunks", Args: cobra.NoArgs}, r.listTrunks),
		r.verb(&cobra.Command{Use: "show NAME", Short: "Show a trunk's keys, as set takes them", Args: cobra.ExactArgs(1)}, r.showTrunk),
		r.writingVerb(&cobra.Command{
			Use:   "set NAME JSON",
			Short: "Add a trunk, or replace its keys",
			Long:  "JSON is the trunk's keys, a file that holds them, or \"-\" for standard input.\nA password or numbers that are left out stay as they are.",
			Args:  cobra.ExactArgs(2),
		}, r.setTrunk),
		r.writingVerb(&cobra.Command{Use: "remove NAME", Short: "Remove a trunk and its numbers", Args: cobra.ExactArgs(1)},
			func(args []string) error { return r.change(http.MethodDelete, trunkPath(args[0]), nil) }),
		history,
	)
	return r.verb(command, func(args []string) error {
		if len(args) == 0 {
			return r.listTrunks(nil)
		}
		return r.showTrunk(args)
	})
}

func trunkPath(name string) string { return "trunks/" + url.PathEscape(name) }

func (r *remote) listTrunks([]string) error {
	all := api.TrunkPage{Trunks: []api.ListedTrunk{}}
	for after, more := "", true; more; more = after != "" {
		var page api.TrunkPage
		if err := r.call(http.MethodGet, "trunks", nil, &page, "limit", pageSize, "after", after); err != nil {
			return err
		}
		all.Trunks, after = append(all.Trunks, page.Trunks...), page.Next
	}
	return r.print(all, func(w io.Writer) {
		row(w, "NAME", "KIND", "ORIGIN", "ENTRIES")
		for _, t := range all.Trunks {
			var keys struct{ Kind string }
			_ = json.Unmarshal(t.Settings, &keys) // the column then stays empty
			if row(w, t.Name, strings.ToLower(keys.Kind), string(t.Origin), strconv.Itoa(t.Entries)); t.Fault != "" {
				r.warn([]string{"not served: " + t.Fault})
			}
		}
	})
}

func (r *remote) showTrunk(args []string) error {
	var keys json.RawMessage
	if err := r.call(http.MethodGet, trunkPath(args[0]), nil, &keys); err != nil {
		return err
	}
	return r.print(keys, func(w io.Writer) {
		text, _ := json.MarshalIndent(keys, "", "  ") // it was read as JSON
		fmt.Fprintf(w, "%s\n", text)
	})
}

func (r *remote) setTrunk(args []string) error {
	if strings.HasPrefix(strings.TrimSpace(args[1]), "{") {
		return r.change(http.MethodPut, trunkPath(args[0]), strings.NewReader(args[1]))
	}
	keys, err := r.openInput(args[1])
	if err != nil {
		return err
	}
	defer keys.Close()
	return r.change(http.MethodPut, trunkPath(args[0]), keys)
}
