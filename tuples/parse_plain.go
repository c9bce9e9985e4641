package tuples

import v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

// parsePlain reads the lines that large files are made of in one pass and one allocation: stored
// IDs, single separators and no traits. It returns nil for any other, which parseAny then reads.
func parsePlain(line string) *v1.Relationship {
	var parts [6]string
	var separators [6]byte
	count, start := 0, 0
	for i := 0; i <= len(line); i++ {
		if i < len(line) && byteClass[line[i]]&idByte != 0 {
			continue
		}
		if i == start || i-start > MaxIDSize || count == len(parts) {
			return nil
		}
		if parts[count], start = line[start:i], i+1; i < len(line) {
			separators[count] = line[i]
		}
		count++
	}
	switch string(separators[:]) {
	case ":#@:\x00\x00", ":  :\x00\x00":
		if count != 5 {
			return nil
		}
	case ":#@:#\x00", ":  :#\x00":
		if !isName(parts[5]) {
			return nil
		}
	default:
		return nil
	}
	if !isName(parts[0]) || !isName(parts[2]) || !isName(parts[3]) {
		return nil
	}
	all := &struct {
		rel              v1.Relationship
		subject          v1.SubjectReference
		resource, holder v1.ObjectReference
	}{}
	all.resource.ObjectType, all.resource.ObjectId, all.holder.ObjectType, all.holder.ObjectId = parts[0], parts[1], parts[3], parts[4]
	all.subject.Object, all.subject.OptionalRelation = &all.holder, parts[5]
	all.rel.Resource, all.rel.Relation, all.rel.Subject = &all.resource, parts[2], &all.subject
	return &all.rel
}
