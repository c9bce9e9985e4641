-- What Remit adds to SpiceDB's tables for Watch and the audit trail. All of it works inside the
-- database, so it covers every writer and every garbage collector, and needs no node to be alive.

-- remit_commit numbers the transactions as they commit. Their IDs would not do: one that began
-- earlier can create a tuple anew after a later one has deleted it. A transaction is pending until
-- it has been copied to remit_trail.
CREATE TABLE IF NOT EXISTS remit_commit (
	xid     xid8 PRIMARY KEY,
	seq     bigserial,
	at      timestamptz NOT NULL DEFAULT clock_timestamp(),
	pending boolean NOT NULL DEFAULT true
);

-- remit_trail holds each transaction in parts of up to 1,000 changes. The first part names the
-- definitions that changed. remit_trail_index lists the parts by organization, and those with
-- definitions under ''.
CREATE TABLE IF NOT EXISTS remit_trail (
	at            timestamptz,
	seq           bigint,
	part          integer,
	xid           xid8 NOT NULL,
	snapshot      pg_snapshot NOT NULL,
	metadata      jsonb,
	definitions   text[] NOT NULL,
	organizations text[] NOT NULL,
	changes       text NOT NULL,
	PRIMARY KEY (at, seq, part)
);
CREATE TABLE IF NOT EXISTS remit_trail_index (
	organization text COLLATE "C",
	at           timestamptz,
	seq          bigint,
	part         integer,
	PRIMARY KEY (organization, at, seq, part)
);

-- remit_retention holds what the nodes ask for. The longest of the last day counts, so one node
-- with a wrong flag cannot cut the trail short.
CREATE TABLE IF NOT EXISTS remit_retention (keep interval PRIMARY KEY, asked timestamptz NOT NULL);

-- remit_collection says when a node last began to collect garbage, and when one last finished.
CREATE TABLE IF NOT EXISTS remit_collection (
	one      boolean PRIMARY KEY DEFAULT true CHECK (one),
	began    timestamptz NOT NULL DEFAULT now(),
	finished timestamptz NOT NULL DEFAULT now()
);
INSERT INTO remit_collection DEFAULT VALUES ON CONFLICT DO NOTHING;

-- Each write of SpiceDB's datastore starts by inserting its transaction. Behind a pooler, a trigger
-- on that is the only place where a node can give the write its settings.
CREATE OR REPLACE FUNCTION remit_use_settings() RETURNS trigger
LANGUAGE plpgsql AS $$
BEGIN
	PERFORM ({LocalSettings});
	RETURN NEW;
END $$;

-- It only inserts. A read would make concurrent serializable writers abort each other.
CREATE OR REPLACE FUNCTION remit_note_commit() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
	INSERT INTO remit_commit (xid) VALUES (NEW.xid);
	RETURN NULL;
END $$;

-- remit_changes gives the net changes of one transaction, sorted. A line is what parseChange reads.
CREATE OR REPLACE FUNCTION remit_changes(x xid8)
RETURNS TABLE (type text, id text, relation text, subject_type text, subject_id text, subject_relation text, deleted_xid xid8, line text)
LANGUAGE sql STABLE AS $$
	SELECT DISTINCT ON (namespace COLLATE "C", object_id COLLATE "C", relation COLLATE "C",
			userset_namespace COLLATE "C", userset_object_id COLLATE "C", userset_relation COLLATE "C")
		namespace::text, object_id::text, relation::text, userset_namespace::text, userset_object_id::text, userset_relation::text, deleted_xid,
		concat_ws(E'\t', CASE WHEN created_xid = x THEN '+' ELSE '-' END, namespace, object_id, relation,
			userset_namespace, userset_object_id, userset_relation, coalesce(to_char(expiration AT TIME ZONE 'utc', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), ''),
			coalesce(caveat_name, ''), CASE WHEN caveat_name <> '' THEN coalesce(caveat_context::text, '') ELSE '' END)
	FROM (
		SELECT * FROM relation_tuple WHERE created_xid = x
		UNION ALL
		SELECT * FROM relation_tuple WHERE deleted_xid = x AND deleted_xid < '9223372036854775807'::xid8
	) AS versions
	WHERE created_xid <> deleted_xid
	ORDER BY namespace COLLATE "C", object_id COLLATE "C", relation COLLATE "C",
		userset_namespace COLLATE "C", userset_object_id COLLATE "C", userset_relation COLLATE "C", created_xid = x DESC
$$;

-- remit_is_resource looks for the mark in field 3 of a NamespaceDefinition, which holds its own
-- comments. Every field of that message has a one-byte tag and a length.
CREATE OR REPLACE FUNCTION remit_is_resource(definition bytea) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
	at integer := 0;
	tag integer;
	size integer;
	shift integer;
BEGIN
	WHILE at < length(definition) AND get_byte(definition, at) & 7 = 2 LOOP
		tag := get_byte(definition, at); size := 0; shift := 0;
		LOOP
			at := at + 1;
			size := size | ((get_byte(definition, at) & 127) << shift);
			shift := shift + 7;
			EXIT WHEN get_byte(definition, at) < 128;
		END LOOP;
		IF tag >> 3 = 3 AND encode(substring(definition FROM at + 2 FOR size), 'escape') ~ '@remit:resource(?![A-Za-z0-9_])' THEN
			RETURN true;
		END IF;
		at := at + 1 + size;
	END LOOP;
	RETURN false;
END $$;

-- remit_seq places the transaction that created or deleted a row. A live row's deleted_xid comes
-- after all others, and a transaction that has been collected before them.
CREATE OR REPLACE FUNCTION remit_seq(x xid8) RETURNS bigint
LANGUAGE plpgsql STABLE AS $$
BEGIN
	IF x = '9223372036854775807'::xid8 THEN
		RETURN 9223372036854775807;
	END IF;
	RETURN coalesce((SELECT seq FROM remit_commit WHERE xid = x), 0);
END $$;

-- remit_parts gives the rows of remit_trail for pending transactions. Each line starts with its
-- tuple's owners, by the rule of layout.Attribution.
CREATE OR REPLACE FUNCTION remit_parts(xids xid8[]) RETURNS SETOF remit_trail
LANGUAGE sql STABLE SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off SET work_mem = '32MB' AS $$
	WITH marked AS MATERIALIZED (
		SELECT namespace, remit_seq(created_xid) AS born, remit_seq(deleted_xid) AS died FROM namespace_config
		WHERE CASE WHEN position('@remit:resource' IN serialized_config) > 0 THEN remit_is_resource(serialized_config) END
	), defined AS MATERIALIZED (
		SELECT xid, array_agg(DISTINCT name::text) AS names FROM (
			SELECT namespace AS name, created_xid, deleted_xid FROM namespace_config
			UNION ALL SELECT name, created_xid, deleted_xid FROM caveat
		) AS definitions, unnest(ARRAY[created_xid, deleted_xid]) AS xid
		WHERE xid = ANY (xids) GROUP BY xid
	)
	SELECT c.at, c.seq, coalesce(p.part, 0), c.xid, t.snapshot, t.metadata, coalesce(d.names, '{}'),
		ARRAY(SELECT DISTINCT split_part(owner, '/', 1) FROM unnest(string_to_array(p.owners, ' ')) AS owner WHERE split_part(owner, '/', 1) <> '')
			|| CASE WHEN d.names IS NOT NULL THEN ARRAY[''] END,
		coalesce(p.changes, '')
	FROM unnest(xids) AS given (xid)
	CROSS JOIN LATERAL (SELECT * FROM remit_commit WHERE xid = given.xid LIMIT 1) AS c
	CROSS JOIN LATERAL (SELECT * FROM relation_tuple_transaction WHERE xid = given.xid LIMIT 1) AS t
	LEFT JOIN LATERAL (
		SELECT part, string_agg(owners, ' ') AS owners, string_agg(owners || E'\t' || line, E'\n') AS changes FROM (
			SELECT ((row_number() OVER () - 1) / 1000)::integer AS part, line, coalesce(CASE
				WHEN type IN ('organization', 'team', 'member_invitation') THEN split_part(id, '/', 1)
				WHEN type IN ('project', 'custom_role') THEN array_to_string((string_to_array(id, '/'))[1:2], '/')
				WHEN NOT EXISTS (SELECT FROM marked WHERE namespace = type AND c.seq BETWEEN born AND died) THEN ''
				WHEN relation = 'project' AND subject_type = 'project' THEN array_to_string((string_to_array(subject_id, '/'))[1:2], '/')
				-- The || keeps the planner from an index that starts with the subject's type.
				ELSE (SELECT string_agg(DISTINCT array_to_string((string_to_array(tie.userset_object_id, '/'))[1:2], '/'), ' ')
					FROM relation_tuple AS tie
					WHERE tie.namespace = change.type AND tie.object_id = change.id AND tie.relation = 'project' AND tie.userset_namespace || '' = 'project'
					AND tie.created_xid <> tie.deleted_xid AND c.seq BETWEEN remit_seq(tie.created_xid) AND remit_seq(tie.deleted_xid))
			END, '') AS owners
			FROM remit_changes(given.xid) AS change
		) AS owned GROUP BY part
	) AS p ON true
	LEFT JOIN defined AS d ON d.xid = given.xid AND coalesce(p.part, 0) = 0
	WHERE p.part IS NOT NULL OR d.names IS NOT NULL
$$;

-- remit_keep_trail copies a batch of pending transactions to the trail, and removes a batch of what
-- is no longer needed. It reports whether there is more to do. The caller holds the lock.
CREATE OR REPLACE FUNCTION remit_keep_trail() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
DECLARE
	most constant integer := 2000;
	batch xid8[] := ARRAY(SELECT xid FROM remit_commit WHERE pending ORDER BY seq LIMIT most);
	cutoff timestamptz := now() - (SELECT max(keep) FROM remit_retention WHERE asked >= (SELECT max(asked) FROM remit_retention) - interval '1 day');
	removed integer;
BEGIN
	IF cardinality(batch) > 0 THEN
		WITH kept AS (INSERT INTO remit_trail SELECT * FROM remit_parts(batch) RETURNING at, seq, part, organizations)
		INSERT INTO remit_trail_index SELECT unnest(organizations), at, seq, part FROM kept;
		UPDATE remit_commit SET pending = false WHERE xid = ANY (batch);
	END IF;

	DELETE FROM remit_commit WHERE xid < (SELECT xid FROM relation_tuple_transaction ORDER BY xid LIMIT 1);
	WITH gone AS (
		DELETE FROM remit_trail WHERE ctid = ANY (ARRAY(SELECT ctid FROM remit_trail WHERE at < cutoff ORDER BY at LIMIT most))
		RETURNING at, seq, part, organizations
	), unlisted AS (
		DELETE FROM remit_trail_index WHERE ctid = ANY (ARRAY(
			SELECT (SELECT i.ctid FROM remit_trail_index AS i WHERE (i.organization, i.at, i.seq, i.part) = (name COLLATE "C", gone.at, gone.seq, gone.part))
			FROM gone, unnest(organizations) AS name))
	)
	SELECT count(*) INTO removed FROM gone;
	RETURN cardinality(batch) = most OR removed = most;
END $$;

-- A garbage collector first copies whatever is pending, so that the trail has no gap.
CREATE OR REPLACE FUNCTION remit_before_collect() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
	newest timestamptz := (SELECT max(at) FROM remit_commit WHERE pending);
BEGIN
	WHILE EXISTS (SELECT FROM remit_commit WHERE pending AND at <= newest) LOOP
		PERFORM pg_advisory_xact_lock(hashtext('remit_trail'));
		PERFORM remit_keep_trail();
	END LOOP;
	RETURN NULL;
END $$;

DO $$
DECLARE
	target text;
BEGIN
	IF to_regclass('remit_commit_pending') IS NULL THEN
		CREATE INDEX remit_commit_pending ON remit_commit (at, seq) WHERE pending;
	END IF;
	IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'relation_tuple_transaction'::regclass AND tgname = 'remit_commit') THEN
		-- This waits for the writes in progress and holds up new ones, so each is noted just once.
		CREATE CONSTRAINT TRIGGER remit_commit AFTER INSERT ON relation_tuple_transaction
			DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION remit_note_commit();
		INSERT INTO remit_commit (xid, at)
		SELECT xid, coalesce(CASE WHEN current_setting('track_commit_timestamp')::boolean THEN pg_xact_commit_timestamp(xid::xid) END,
			timestamp AT TIME ZONE 'utc')
		FROM relation_tuple_transaction ORDER BY 2, 1 ON CONFLICT DO NOTHING;
	END IF;
	IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'relation_tuple_transaction'::regclass AND tgname = 'remit_settings') THEN
		CREATE TRIGGER remit_settings BEFORE INSERT ON relation_tuple_transaction
			FOR EACH ROW WHEN (NEW.metadata ? 'remit_token') EXECUTE FUNCTION remit_use_settings();
	END IF;
	-- This comes after the triggers, since a writer locks their table before remit_commit.
	IF to_regclass('remit_commit_order') IS NULL THEN
		CREATE INDEX remit_commit_order ON remit_commit (seq) WHERE pending;
	END IF;
	FOREACH target IN ARRAY ARRAY['relation_tuple_transaction', 'relation_tuple'] LOOP
		IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = target::regclass AND tgname = 'remit_trail') THEN
			EXECUTE format('CREATE TRIGGER remit_trail BEFORE DELETE ON %I FOR EACH STATEMENT EXECUTE FUNCTION remit_before_collect()', target);
		END IF;
	END LOOP;
	-- Whoever may write tuples may read the trail, but not edit it.
	FOR target IN SELECT grantee::regrole::text FROM pg_class, aclexplode(relacl)
		WHERE oid = 'relation_tuple'::regclass AND privilege_type = 'INSERT' AND grantee <> 0
	LOOP
		EXECUTE format('GRANT SELECT ON remit_commit, remit_trail, remit_trail_index TO %s', target);
		EXECUTE format('GRANT SELECT, INSERT, UPDATE ON remit_retention, remit_collection TO %s', target);
	END LOOP;
END $$;
