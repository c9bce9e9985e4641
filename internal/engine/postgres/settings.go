package postgres

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// Remit overrides each setting that could change what its statements do. It leaves search_path,
// which says where the tables are, and default_transaction_read_only, by which an operator stops
// all writes on purpose.
var (
	// formats are the settings that PgBouncer keeps for each client. SpiceDB compares a column of
	// UTC times with now(), and reads its results as text.
	formats = map[string]string{"client_encoding": "UTF8", "datestyle": "ISO", "timezone": "UTC", "standard_conforming_strings": "on"}

	// behaviours are the rest, which behind a pooler can only be set for one transaction.
	behaviours = map[string]string{
		"bytea_output": "hex", "intervalstyle": "postgres", "client_min_messages": "warning", "exit_on_error": "off",
		"default_transaction_isolation": "read committed", "default_transaction_deferrable": "off",
		"enable_indexscan": "on", "enable_nestloop": "on",
		// Remit has time limits of its own, and an import or its copy to the trail may take minutes.
		"statement_timeout": "0", "lock_timeout": "0", "transaction_timeout": "0", "idle_session_timeout": "0",
		// This frees the locks of a node that froze in the middle of a write.
		"idle_in_transaction_session_timeout": "1min",
	}
)

// wantedBehaviours lists those that this version of PostgreSQL has. A commit must be durable, but
// any level of that is the operator's choice.
var wantedBehaviours = func() string {
	rows := `('synchronous_commit', CASE WHEN current_setting('synchronous_commit') = 'off' THEN 'on' END)`
	for _, name := range slices.Sorted(maps.Keys(behaviours)) {
		rows += fmt.Sprintf(", ('%s', '%s')", name, behaviours[name])
	}
	return `(VALUES ` + rows + `) AS wanted (name, value) WHERE value IS NOT NULL AND current_setting(name, true) IS NOT NULL`
}()

// LocalSettings is a statement that gives the rest of its transaction Remit's settings.
var LocalSettings = `SELECT count(set_config(name, value, true)) FROM ` + wantedBehaviours + ` AND current_setting(name, true) <> value`

var errNoTriggers = errors.New("session_replication_role is replica, which turns off the triggers that Remit needs; reset it for this user and database")

// WithSettings returns a URI whose connections have Remit's settings, whatever the server, the
// database, the role or the URI itself say. It connects once, to see whether there is a pooler.
// Behind one, each transaction must also run LocalSettings.
func WithSettings(ctx context.Context, uri string) (string, error) {
	config, err := poolConfig(uri)
	if err != nil {
		return "", err
	}
	given := config.ConnConfig.RuntimeParams
	if config, err = poolConfig(withParameters(uri, given, formats)); err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	conn, err := pgconn.ConnectConfig(ctx, &config.ConnConfig.Config)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.Exec(ctx, `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
		SELECT pg_backend_pid(), current_setting('bytea_output'), current_setting('session_replication_role');
		SELECT name, value FROM `+wantedBehaviours+`; COMMIT`).ReadAll()
	if err != nil {
		return "", err
	}
	session, settings := results[2].Rows[0], maps.Clone(formats)
	// No text is converted, so a database in an encoding such as LATIN1 gives back the bytes that it was given.
	settings["client_encoding"] = conn.ParameterStatus("server_encoding")
	pooled, noTriggers := IsPooled(conn, session[0]), string(session[2]) == "replica"
	switch {
	case pooled && noTriggers:
		return "", errNoTriggers
	case noTriggers:
		settings["session_replication_role"] = "origin"
	case pooled && string(session[1]) != "hex":
		settings["default_query_exec_mode"] = "cache_describe" // whose results are binary
	}
	if !pooled {
		for _, row := range results[3].Rows {
			settings[string(row[0])] = string(row[1])
		}
	}
	return withParameters(uri, given, settings), nil
}

// IsPooled takes the text of pg_backend_pid(). A pooler makes up the ID that it greets a client with.
func IsPooled(conn *pgconn.PgConn, backend []byte) bool {
	return string(backend) != strconv.FormatUint(uint64(conn.PID()), 10)
}

// userInfo is the start of a URL as the driver reads it. A password may hold a "?".
var userInfo = regexp.MustCompile(`^\w+://[^@/]*@`)

// withParameters appends settings to a URI of either form, in which the last of a name counts.
// PostgreSQL ignores a name's case and the driver does not, so it also repeats each given spelling.
func withParameters(uri string, given, settings map[string]string) string {
	isURL := strings.HasPrefix(uri, "postgres://") || strings.HasPrefix(uri, "postgresql://")
	separator := "?"
	if strings.HasSuffix(uri, "?") || strings.HasSuffix(uri, "&") {
		separator = ""
	} else if strings.Contains(userInfo.ReplaceAllString(uri, ""), "?") {
		separator = "&"
	}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(given)), slices.Sorted(maps.Keys(settings))) {
		value, wanted := settings[strings.ToLower(name)]
		switch {
		case !wanted:
		case !isURL:
			uri += fmt.Sprintf(" %s='%s'", name, value)
		default:
			uri += separator + name + "=" + url.PathEscape(value)
			separator = "&"
		}
	}
	return uri
}
