package tuples

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/hamba/avro/v2"
	"github.com/hamba/avro/v2/ocf"
)

// These keep a damaged length from being allocated.
const (
	maxFieldSize = 128 << 20
	// maxRatio is more than Snappy can compress.
	maxRatio = 32
)

var avroConfig = avro.Config{MaxByteSliceSize: maxFieldSize, MaxSliceAllocSize: 1 << 16}.Freeze()

// A Backup is an open backup file of Remit's or zed's.
type Backup struct {
	Schema string
	// Token is the snapshot that was saved.
	Token string
	// Source holds the relationships. Pass it to Import, with Schema, to restore them.
	Source Source
}

// OpenBackup reads the whole file once, and refuses it if any of it is damaged or missing. Only
// a backup of zed's that was cut exactly between two blocks cannot be told from a whole one.
func OpenBackup(name string, r io.ReadSeeker) (*Backup, error) {
	size, err := r.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", name, err)
	}
	b := &Backup{}
	read := func(visit func(Record) bool) error {
		if _, err := r.Seek(0, io.SeekStart); err != nil {
			return fmt.Errorf("read %s: %w", name, err)
		}
		if err := b.read(avro.NewReader(r, 64<<10, avro.WithReaderConfig(avroConfig)), size, visit); err != nil && !errors.Is(err, errStopped) {
			return fmt.Errorf("%s is damaged, or is not a backup: %w", name, err)
		}
		return nil
	}
	b.Source = Source{Name: name, stored: true, Records: func(yield func(Record, error) bool) {
		if err := read(func(record Record) bool { return yield(record, nil) }); err != nil {
			yield(Record{}, err)
		}
	}}
	if err := read(func(Record) bool { return true }); err != nil {
		return nil, err
	}
	return b, nil
}

var errCutShort = errors.New("it is cut short")

// read does the container's framing itself: ocf.Decoder takes a file that ends inside a block
// for a whole one, and does not notice a block with more records than its count.
func (b *Backup) read(file *avro.Reader, fileSize int64, visit func(Record) bool) error {
	var header ocf.Header
	if file.ReadVal(ocf.HeaderSchema, &header); file.Error != nil || string(header.Magic[:]) != "Obj\x01" {
		return errors.New("it has no whole Avro header")
	}
	kinds, err := recordKinds(string(header.Meta["avro.schema"]))
	if err != nil {
		return err
	}
	codec := map[string]ocf.Codec{"snappy": &ocf.SnappyCodec{}, "null": &ocf.NullCodec{}}[cmp.Or(string(header.Meta["avro.codec"]), "null")]
	if codec == nil {
		return fmt.Errorf("its codec %q is not snappy", header.Meta["avro.codec"])
	}
	b.Token = string(header.Meta[tokenKey])

	count := -1 // the schema comes first
	for file.Peek(); !errors.Is(file.Error, io.EOF); file.Peek() {
		records, block, err := readBlock(file, fileSize, header.Sync, codec)
		if err != nil {
			return err
		}
		for range records {
			var record avroRecord
			kind := block.ReadLong()
			if kind < 0 || int(kind) >= len(kinds) || (kinds[kind].FullName() == schemaRecord) != (count < 0) {
				return errors.New("a record is of the wrong kind")
			}
			block.ReadVal(kinds[kind], &record)
			rel, err := record.relationship()
			if err := cmp.Or(block.Error, err); err != nil {
				return fmt.Errorf("a record is unreadable: %w", err)
			}
			if count++; count == 0 {
				b.Schema = record.Schema
			} else if !visit(Record{Relationship: rel, Line: count}) {
				return errStopped
			}
		}
		if block.Peek(); !errors.Is(block.Error, io.EOF) {
			return errors.New("a block has more records than it says")
		}
	}
	if promised, ours := header.Meta[countKey]; ours {
		if want, err := strconv.Atoi(string(promised)); err != nil || want != count {
			return fmt.Errorf("%w: it holds %d relationships, and its header says %q", errCutShort, max(count, 0), bytes.TrimLeft(promised, "0"))
		}
	}
	if count < 0 {
		return errCutShort
	}
	return nil
}

func readBlock(file *avro.Reader, fileSize int64, sync [16]byte, codec ocf.Codec) (records int64, block *avro.Reader, err error) {
	records, size := file.ReadLong(), file.ReadLong()
	if records < 0 || size < 0 {
		return 0, nil, errors.New("a block has an impossible size")
	}
	if size > fileSize {
		return 0, nil, errCutShort
	}
	data := make([]byte, size+int64(len(sync)))
	if file.Read(data); errors.Is(file.Error, io.EOF) || errors.Is(file.Error, io.ErrUnexpectedEOF) {
		return 0, nil, errCutShort
	} else if file.Error != nil {
		return 0, nil, file.Error
	}
	if !bytes.Equal(data[size:], sync[:]) {
		return 0, nil, errors.New("a block does not end in the file's marker")
	}
	if _, compressed := codec.(*ocf.SnappyCodec); compressed {
		if length, _ := binary.Uvarint(data); length > maxRatio*uint64(size) {
			return 0, nil, errors.New("a block has an impossible size")
		}
	}
	if data, err = codec.Decode(data[:size]); err != nil {
		return 0, nil, err
	}
	return records, avro.NewReader(bytes.NewReader(data), 4096, avro.WithReaderConfig(avroConfig)), nil
}

// recordKinds accepts the records of avroSchema, and those of older zeds, which lack the expiration.
// Under any other name a field would be skipped, and a caveat or an expiry lost without a word.
func recordKinds(text string) ([]*avro.RecordSchema, error) {
	known, err := parseAvro(avroSchema)
	if err != nil {
		return nil, err
	}
	found, err := parseAvro(text)
	if err != nil {
		return nil, errors.New("its header has no valid Avro schema of zed's")
	}
	var kinds []*avro.RecordSchema
	for _, kind := range found {
		record, ok := kind.(*avro.RecordSchema)
		if !ok || !slices.ContainsFunc(known, func(k avro.Schema) bool {
			want, _ := k.(*avro.RecordSchema)
			fields := want.Fields()
			if len(record.Fields()) == len(fields)-1 && want.FullName() == relationshipRecord {
				fields = fields[:len(fields)-1]
			}
			return want.FullName() == record.FullName() && slices.EqualFunc(fields, record.Fields(), func(a, b *avro.Field) bool {
				return a.Name() == b.Name() && a.Type().String() == b.Type().String()
			})
		}) {
			return nil, errors.New("its records are not zed's")
		}
		kinds = append(kinds, record)
	}
	return kinds, nil
}
