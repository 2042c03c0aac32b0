package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/stirgate/stirgate/certs"
	"github.com/stirgate/stirgate/config"
	"github.com/stirgate/stirgate/internal/api"
	"github.com/stirgate/stirgate/internal/directory"
)

// statusTime is how long a running gateway has to show that it answers.
const statusTime = 5 * time.Second

// Check loads all that Start would, refuses what a reload would, and writes and
// binds nothing. A gateway that runs this file has the last word, since some of
// a reload's verdicts depend on what is in force. With offline, the file is
// judged alone. Check returns the number of trusted roots.
func Check(ctx context.Context, path string, settings *config.Settings, offline bool, warnings io.Writer) (roots int, err error) {
	// Only a gateway that runs this file has the variables that this process lacks.
	if settings.Unset != nil {
		if offline {
			return 0, settings.Unset
		}
		if client, err := api.DialSocket(ctx, settings.StateDir); err != nil || !runsFile(ctx, client, path) {
			return 0, settings.Unset
		}
	}
	a, assemblyErr := assemble(settings)
	secret, secretErr := secretOrStandIn(settings.SecretFile)
	trust := a.trust()
	trust.Offline = true
	store, trustErr := certs.NewStore(trust)
	if trustErr == nil {
		defer store.Close()
	}
	if err := errors.Join(assemblyErr, secretErr, within(path, trustErr)); err != nil {
		return 0, err
	}
	a.connect(store, secret, nil)
	if err := a.checkSIP(a.sip.Trunks); err != nil {
		return 0, within(path, err)
	}
	<-store.Ready()
	if warnOfSigners(a, store, warnings); offline {
		return store.Stats().Roots, nil
	}
	roots = store.Stats().Roots
	client, err := api.DialSocket(ctx, settings.StateDir)
	if err == nil && runsFile(ctx, client, path) {
		return roots, rehearseReload(ctx, client, settings, warnings)
	}
	var listErr error
	switch missing := missingCALists(trust, store); {
	case missing == nil:
	case api.NotRunning(err): // only a start can follow, and that goes on without a list
		fmt.Fprintf(warnings, "%s: warning: there is no copy yet of the CA list %s, and it was not tried, since no gateway is running\n", path, strings.Join(missing, " or "))
	case settings.Trust.STIPA != nil:
		if err := fetchCALists(WithoutLogin(trust), missing); err != nil {
			fmt.Fprintf(warnings, "%s: warning: %s\n", path, oneLine(err))
		}
	default:
		listErr = within(path, fetchCALists(trust, missing))
	}
	return roots, errors.Join(listErr, checkDatabase(path, a, warnings))
}

func runsFile(ctx context.Context, gateway *api.Client, path string) bool {
	ctx, cancel := context.WithTimeout(ctx, statusTime)
	defer cancel()
	var status api.Status
	if gateway.Call(ctx, http.MethodGet, "status", nil, nil, &status) != nil {
		return false
	}
	ours, ourErr := os.Stat(path)
	theirs, theirErr := os.Stat(status.Config)
	return ourErr == nil && theirErr == nil && os.SameFile(ours, theirs)
}

func rehearseReload(ctx context.Context, running *api.Client, settings *config.Settings, warnings io.Writer) error {
	var result api.Reloaded
	if err := running.Call(ctx, http.MethodPost, "reload", url.Values{"dry_run": {"true"}}, nil, &result); err != nil {
		return fmt.Errorf("%w\nThe running gateway would refuse to reload this file. For a restart, check it with --offline", err)
	}
	// The first are those of the file, which have been shown.
	for _, warning := range result.Warnings[min(len(settings.Warnings), len(result.Warnings)):] {
		fmt.Fprintf(warnings, "warning: %s\n", warning)
	}
	if len(result.NeedRestart) > 0 {
		fmt.Fprintf(warnings, "warning: only a restart changes %s\n", strings.Join(result.NeedRestart, ", "))
	}
	return nil
}

// missingCALists returns the URLs of which the cache has no good copy.
func missingCALists(trust certs.Options, offline *certs.Store) (missing []string) {
	held := map[string]bool{}
	for _, list := range offline.Stats().CALists {
		held[list.Name] = !list.Expires.IsZero()
	}
	for _, source := range trust.CALists {
		if strings.Contains(source, "://") && !held[source] {
			missing = append(missing, source)
		}
	}
	return missing
}

// fetchCALists tries them as a reload would, and keeps nothing.
func fetchCALists(trust certs.Options, missing []string) error {
	trust.Offline, trust.CacheDir, trust.Keys, trust.CALists, trust.CRLFiles = false, "", nil, nil, nil
	online, err := certs.NewStore(trust)
	if err != nil {
		return err
	}
	defer online.Close()
	trust.CALists = missing
	_, err = online.Prepare(trust)
	return err
}

func checkDatabase(path string, a *assembly, warnings io.Writer) error {
	stored, err := readDatabase(a.settings, warnings)
	if err != nil {
		return within(path, err)
	}
	s := newSnapshot(a, stored, nil)
	return errors.Join(within(path, s.checkSIP(s.sipTrunks)), s.conflicts(path))
}

// readDatabase is for the verbs that write nothing. Like a gateway, they go on through an outage.
func readDatabase(settings *config.Settings, warnings io.Writer) (*directory.State, error) {
	if settings.DatabaseUnset {
		stored, err := directory.ReadLastCopy(settings.StateDir)
		if err != nil {
			return directory.Empty(), errors.Join(settings.Unset, err)
		}
		fmt.Fprintln(warnings, "warning: going by the node's last copy of the database, since the variable of database_env is not set")
		return stored, nil
	}
	stored, err := directory.Read(databaseOptions(settings))
	if errors.Is(err, directory.ErrUnavailable) {
		fmt.Fprintf(warnings, "warning: going by the file and the node's last copy, if it has one, since %s\n", oneLine(err))
		err = nil
	}
	return stored, err
}
