package store

import "iter"

// A selection returns the entries that come after last in some order. At first last is nil.
type selection func(r *logReader, last *label) (iter.Seq2[entry, error], error)

// batch reads about limit changes, up to the first entry that is not wanted. What came before
// damage is returned with the error.
func (f *file) batch(from selection, last *label, wanted func(*entry) bool, limit int) (entries []entry, full bool, err error) {
	err = f.readLog(func(r *logReader) error {
		selected, err := from(r, last)
		if err != nil {
			return err
		}
		size := 0
		for e, err := range selected {
			if err != nil || !wanted(&e) {
				return err
			}
			e.stored = nil
			entries, size = append(entries, e), size+1+len(e.tuples)
			if full = size >= limit; full {
				break
			}
		}
		return nil
	})
	return entries, full, err
}

// inBatches yields entries until one is not wanted. It holds one batch in memory, and nothing open
// while the caller works.
func (f *file) inBatches(from selection, wanted func(*entry) bool) iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		var last *label
		// The batches grow, so that a caller who wants few entries pays for few.
		for limit := 64; ; limit = min(2*limit, partSize) {
			entries, full, err := f.batch(from, last, wanted, limit)
			for _, e := range entries {
				if !yield(e, nil) {
					return
				}
			}
			if err != nil {
				yield(entry{}, err)
			}
			if !full {
				return
			}
			last = &entries[len(entries)-1].label
		}
	}
}

// between yields the entries that take the state at one revision to that at another: those after
// from, or, when to is the earlier, those after to with the last first.
func (f *file) between(from, to revision) iter.Seq2[entry, error] {
	return f.inBatches(func(r *logReader, last *label) (iter.Seq2[entry, error], error) {
		if last == nil {
			last = &label{position: endOf(from)}
		}
		if from < to {
			return r.after(last.end()), r.readable(from)
		}
		return r.before(last.position), r.readable(to)
	}, func(e *entry) bool { return e.rev > min(from, to) && e.rev <= max(from, to) })
}
