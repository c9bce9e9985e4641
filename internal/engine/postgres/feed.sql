-- What Remit adds for events and webhooks. It runs after tables.sql.

-- Nothing is copied to the trail meanwhile.
SELECT pg_advisory_xact_lock(hashtext('remit_trail'));

-- remit_event numbers the parts of the trail as they are copied, and lists each under its
-- organizations and under '*'. The trail's own order would not do: a transaction can become visible
-- after one with a later time. Copies take turns, so whoever sees a number sees all below it.
CREATE TABLE IF NOT EXISTS remit_event (
	at           timestamptz,
	seq          bigint,
	part         integer,
	organization text COLLATE "C",
	number       bigint NOT NULL,
	PRIMARY KEY (at, seq, part, organization),
	UNIQUE (organization, number)
);

-- remit_feed holds the highest number given, and the highest whose part has been removed.
CREATE TABLE IF NOT EXISTS remit_feed (one boolean PRIMARY KEY DEFAULT true CHECK (one), last bigint NOT NULL, trimmed bigint NOT NULL);

-- remit_webhook holds each webhook's cursor, and the node that delivers until a time.
CREATE TABLE IF NOT EXISTS remit_webhook (name text PRIMARY KEY, cursor text NOT NULL, node text NOT NULL, until timestamptz NOT NULL);

CREATE OR REPLACE FUNCTION remit_number_events() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
	count bigint := (SELECT count(*) FROM added);
	base bigint;
BEGIN
	IF count > 0 THEN
		UPDATE remit_feed SET last = last + count RETURNING last - count INTO base;
		INSERT INTO remit_event SELECT at, seq, part, unnest(organizations || '*'::text), base + place
		FROM (SELECT at, seq, part, organizations, row_number() OVER (ORDER BY seq, part) AS place FROM added) AS placed;
	END IF;
	RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION remit_trim_events() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
DECLARE
	removed record;
	highest bigint := 0;
BEGIN
	FOR removed IN SELECT at, seq, part FROM gone LOOP
		WITH unlisted AS (DELETE FROM remit_event WHERE (at, seq, part) = (removed.at, removed.seq, removed.part) RETURNING number)
		SELECT greatest(highest, max(number)) INTO highest FROM unlisted;
	END LOOP;
	IF highest > 0 THEN
		UPDATE remit_feed SET trimmed = greatest(trimmed, highest);
	END IF;
	RETURN NULL;
END $$;

DO $$
DECLARE
	target text;
BEGIN
	IF NOT EXISTS (SELECT FROM remit_feed) THEN
		INSERT INTO remit_event SELECT at, seq, part, unnest(organizations || '*'::text), place
		FROM (SELECT at, seq, part, organizations, row_number() OVER (ORDER BY seq, part) AS place FROM remit_trail) AS placed;
		INSERT INTO remit_feed (last, trimmed) SELECT count(*), 0 FROM remit_trail;
	END IF;
	IF NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = 'remit_trail'::regclass AND tgname = 'remit_number') THEN
		CREATE TRIGGER remit_number AFTER INSERT ON remit_trail REFERENCING NEW TABLE AS added FOR EACH STATEMENT EXECUTE FUNCTION remit_number_events();
		CREATE TRIGGER remit_trim AFTER DELETE ON remit_trail REFERENCING OLD TABLE AS gone FOR EACH STATEMENT EXECUTE FUNCTION remit_trim_events();
	END IF;
	FOR target IN SELECT grantee::regrole::text FROM pg_class, aclexplode(relacl)
		WHERE oid = 'relation_tuple'::regclass AND privilege_type = 'INSERT' AND grantee <> 0
	LOOP
		EXECUTE format('GRANT SELECT ON remit_event, remit_feed TO %s', target);
		EXECUTE format('GRANT SELECT, INSERT, UPDATE ON remit_webhook TO %s', target);
	END LOOP;
END $$;
