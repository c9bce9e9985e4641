package store

import "slices"

// maxLoose is how many changes a transaction holds as they are. Past that it packs them, which takes
// a tenth of the memory.
const maxLoose = 1 << 16

// A draft is the log entry of a transaction in progress. A key can recur only from one packing to
// the next, so each part has it once.
type draft struct {
	label    label
	previous revision
	packed   []packed // of tuples alone, and not yet attributed
	tuples   []change
	catalog  []change
}

func (d *draft) empty() bool { return len(d.packed)+len(d.tuples)+len(d.catalog) == 0 }

func (d *draft) add(changes []change) {
	if d.tuples == nil {
		d.tuples = changes
	} else {
		d.tuples = append(d.tuples, changes...)
	}
	if len(d.tuples) < maxLoose {
		return
	}
	for part := range slices.Chunk(netChanges(d.tuples), partSize) {
		d.packed = append(d.packed, (&entry{tuples: part}).pack())
	}
	d.tuples = nil
}

// finish returns the entries for the log. Whose trail a change belongs in depends on the states
// before and after the whole transaction, so it is settled only here.
func (d *draft) finish(caller, metadata string, before, after *state) ([]packed, error) {
	loose := slices.Collect(slices.Chunk(netChanges(d.tuples), partSize))
	parts := make([]packed, max(1, len(d.packed)+len(loose)))
	for i := range parts {
		e := entry{label: d.label, caller: caller, metadata: metadata, previous: d.previous}
		if e.part, e.more = uint32(i), i < len(parts)-1; !e.more {
			e.catalog = netChanges(d.catalog)
		}
		if i < len(d.packed) {
			early, err := unpack(d.packed[i].key(), d.packed[i].value)
			if err != nil {
				return nil, err
			}
			e.tuples, d.packed[i] = early.tuples, packed{}
		} else if len(loose) > 0 {
			e.tuples = loose[i-len(d.packed)]
		}
		if err := attribute(e.tuples, before, after); err != nil {
			return nil, err
		}
		parts[i] = e.pack()
	}
	return parts, nil
}
