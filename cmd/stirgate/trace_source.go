package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/gateway"
	"github.com/stirgate/stirgate/internal/records"
	"github.com/stirgate/stirgate/sti"
)

// recordSource is the flags that tell trace and traceback where to search, and what they come to.
type recordSource struct {
	config  *string
	dirs    []string
	country string
	local   bool

	settings *config.Settings // nil with --dir
	cluster  records.Cluster
	plan     *sti.Plan
}

func (s *recordSource) addFlags(command *cobra.Command) {
	flags := command.Flags()
	s.config = configFlag(command)
	flags.BoolVar(&s.local, "local", false, "ask none of cluster.nodes")
	flags.StringArrayVar(&s.dirs, "dir", nil, "search this `folder` of records, and read no configuration; may be repeated")
	flags.StringVar(&s.country, "country", "", "the country `code` for a national number (default: the configuration's, or US)")
	command.MarkFlagsMutuallyExclusive("config", "dir")
	_ = command.MarkFlagDirname("dir") // fails only for an unknown flag
}

// refuseEmpty trims string flags. An unset shell variable must not turn a search into an export of every call.
func refuseEmpty(command *cobra.Command, names ...string) error {
	for _, name := range names {
		flag := command.Flag(name)
		value := strings.TrimSpace(flag.Value.String())
		if flag.Changed && value == "" {
			return misuse("--%s is empty", name)
		}
		_ = flag.Value.Set(value) // a string flag takes any value
	}
	return nil
}

// locate finds the folder, the nodes and the country in the configuration, unless --dir is given.
func (s *recordSource) locate() (err error) {
	for _, dir := range s.dirs {
		if dir = strings.TrimSpace(dir); dir == "" {
			return misuse("--dir is empty")
		} else if dir = filepath.Clean(dir); !slices.Contains(s.cluster.Dirs, dir) {
			s.cluster.Dirs = append(s.cluster.Dirs, dir)
		}
	}
	if s.dirs == nil {
		if s.settings, err = gateway.InspectSettings(*s.config); err != nil {
			return fmt.Errorf("%w\nTo search without the configuration, name the folder of the records with --dir", err)
		}
		if s.cluster, err = gateway.Cluster(s.settings); err != nil {
			return err
		}
		if s.country = cmp.Or(s.country, s.settings.Country); s.local {
			s.cluster.URLs = nil
		}
		if s.cluster.Token = cmp.Or(strings.TrimSpace(os.Getenv(tokenVariable)), s.cluster.Token); s.cluster.Token == "" && len(s.cluster.URLs) > 0 {
			return fmt.Errorf("%w\nThe other nodes need admin.api_token: set that variable or $%s, or give --local", s.settings.Unset, tokenVariable)
		}
	}
	s.country = cmp.Or(s.country, "US")
	if s.plan, err = sti.NewPlan(s.country); err != nil {
		return misuse("--country: %w", err)
	}
	return nil
}

func (s *recordSource) explain(err error) error {
	if missing := new(fs.PathError); errors.Is(err, fs.ErrNotExist) && errors.As(err, &missing) {
		return fmt.Errorf("there are no call records in %s: the gateway has not run with this state_dir, or keeps no records", missing.Path)
	}
	return err
}
