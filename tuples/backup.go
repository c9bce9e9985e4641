package tuples

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/authzed/authzed-go/v1"
	"github.com/hamba/avro/v2"
	"github.com/hamba/avro/v2/ocf"
	"github.com/remit-authz/remit/internal/text/atomicfile"
	"github.com/remit-authz/remit/internal/wire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// A backup is zed's format: an Avro container with Snappy blocks, whose first record is the schema
// and whose others are relationships. The container has no end mark, so Remit adds the number of
// relationships to its header, where zed ignores it.
const (
	avroNamespace      = "com.authzed.spicedb.backup"
	relationshipRecord = avroNamespace + ".relationship_v1"
	schemaRecord       = avroNamespace + ".schema_v1"
	tokenKey           = "com.authzed.spicedb.zedtoken.v1"
	countKey           = "remit.relationships"
	// countUnknown holds the count's place, and its width, until the count is known.
	countUnknown = "????????????????"

	avroSchema = `[
		{"type": "record", "name": "` + relationshipRecord + `", "fields": [
			{"name": "object_type", "type": "string"},
			{"name": "object_id", "type": "string"},
			{"name": "relation", "type": "string"},
			{"name": "subject_object_type", "type": "string"},
			{"name": "subject_object_id", "type": "string"},
			{"name": "subject_relation", "type": "string"},
			{"name": "caveat_name", "type": "string"},
			{"name": "caveat_context", "type": "bytes"},
			{"name": "expiration", "type": {"type": "long", "logicalType": "timestamp-millis"}}]},
		{"type": "record", "name": "` + schemaRecord + `", "fields": [{"name": "schema_text", "type": "string"}]}]`
)

// avroRecord has the fields of both kinds of record.
type avroRecord struct {
	ObjectType      string    `avro:"object_type"`
	ObjectID        string    `avro:"object_id"`
	Relation        string    `avro:"relation"`
	SubjectType     string    `avro:"subject_object_type"`
	SubjectID       string    `avro:"subject_object_id"`
	SubjectRelation string    `avro:"subject_relation"`
	CaveatName      string    `avro:"caveat_name"`
	CaveatContext   []byte    `avro:"caveat_context"`
	Expiration      time.Time `avro:"expiration"` // the zero time is none
	Schema          string    `avro:"schema_text"`
}

func recordOf(rel *v1.Relationship) (r avroRecord, err error) {
	r.ObjectType, r.ObjectID, r.Relation = rel.GetResource().GetObjectType(), rel.GetResource().GetObjectId(), rel.GetRelation()
	subject := rel.GetSubject()
	r.SubjectType, r.SubjectID, r.SubjectRelation = subject.GetObject().GetObjectType(), subject.GetObject().GetObjectId(), subject.GetOptionalRelation()
	if at := rel.GetOptionalExpiresAt(); at != nil {
		r.Expiration = expiryOf(at)
	}
	r.CaveatName = rel.GetOptionalCaveat().GetCaveatName()
	r.CaveatContext, err = proto.Marshal(rel.GetOptionalCaveat().GetContext())
	return r, err
}

func (r *avroRecord) relationship() (*v1.Relationship, error) {
	rel := &v1.Relationship{
		Resource: &v1.ObjectReference{ObjectType: r.ObjectType, ObjectId: r.ObjectID},
		Relation: r.Relation,
		Subject:  &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: r.SubjectType, ObjectId: r.SubjectID}, OptionalRelation: r.SubjectRelation},
	}
	if !r.Expiration.IsZero() {
		rel.OptionalExpiresAt = timestamppb.New(expiryOf(timestamppb.New(r.Expiration)))
	}
	if r.CaveatName == "" {
		return rel, nil
	}
	rel.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: r.CaveatName, Context: &structpb.Struct{}}
	return rel, proto.Unmarshal(r.CaveatContext, rel.GetOptionalCaveat().GetContext())
}

// parseAvro keeps a file's schema out of the library's global cache of names.
func parseAvro(text string) (avro.Schemas, error) {
	parsed, err := avro.ParseWithCache(text, "", &avro.SchemaCache{})
	if err != nil {
		return nil, err
	}
	union, ok := parsed.(*avro.UnionSchema)
	if !ok {
		return nil, errors.New("its records are not zed's")
	}
	return union.Types(), nil
}

// CreateBackup writes the schema and all relationships of one snapshot, while writes go on, in
// zed's format. The file appears at path only when it is complete. It tells progress the count
// so far, and returns the total. The format keeps expiries to the millisecond, rounded down.
// One after the year 9999, which earlier releases took, is saved as the end of that year.
func CreateBackup(ctx context.Context, client *authzed.Client, path string, progress func(count int)) (count int, err error) {
	text, at, err := wire.ReadSchema(ctx, client)
	if err != nil {
		return 0, err
	}
	if text == "" {
		return 0, errors.New("the server has no schema, so there is nothing to back up")
	}
	err = atomicfile.Write(path, func(f *os.File) error {
		w, err := newBackupWriter(f, at.GetToken())
		if err != nil {
			return err
		}
		if err := w.write(1, &avroRecord{Schema: text}); err != nil {
			return err
		}
		for rel, err := range wire.Export(ctx, client, wire.At(at), nil) {
			if err != nil {
				return err
			}
			record, err := recordOf(rel)
			if err != nil {
				return err
			}
			if err := w.write(0, &record); err != nil {
				return err
			}
			if count++; count%1000 == 0 && progress != nil {
				progress(count)
			}
		}
		return w.finish(count)
	})
	return count, err
}

type backupWriter struct {
	file      *os.File
	buffer    *bufio.Writer
	container *ocf.Encoder
	record    *avro.Writer
	kinds     avro.Schemas
}

func newBackupWriter(f *os.File, token string) (*backupWriter, error) {
	w := &backupWriter{file: f, buffer: bufio.NewWriter(f), record: avro.NewWriter(nil, 1024)}
	var err error
	if w.kinds, err = parseAvro(avroSchema); err != nil {
		return nil, err
	}
	w.container, err = ocf.NewEncoder(avroSchema, w.buffer, ocf.WithCodec(ocf.Snappy), ocf.WithBlockLength(1000), ocf.WithBlockSize(1<<20),
		ocf.WithEncoderSchemaCache(&avro.SchemaCache{}),
		ocf.WithMetadata(map[string][]byte{tokenKey: []byte(token), countKey: []byte(countUnknown)}))
	return w, err
}

// write takes the record's place in the union of avroSchema.
func (w *backupWriter) write(kind int, r *avroRecord) error {
	w.record.Reset(nil)
	w.record.WriteLong(int64(kind))
	if w.record.WriteVal(w.kinds[kind], r); w.record.Error != nil {
		return w.record.Error
	}
	_, err := w.container.Write(w.record.Buffer())
	return err
}

func (w *backupWriter) finish(count int) error {
	if err := w.container.Close(); err != nil {
		return err
	}
	if err := w.buffer.Flush(); err != nil {
		return err
	}
	header := make([]byte, 4096)
	if _, err := w.file.ReadAt(header, 0); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	_, err := w.file.WriteAt(fmt.Appendf(nil, "%0*d", len(countUnknown), count), int64(bytes.Index(header, []byte(countUnknown))))
	return err
}
