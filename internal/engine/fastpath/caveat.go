package fastpath

import "github.com/remit-authz/remit/internal/engine/index"

// holds returns the value of a relationship's caveat, in the request's context.
func (w *walk) holds(c index.Caveat) result {
	if c == "" {
		return allowed
	}
	return w.evaluate(c)
}

func (w *walk) evaluate(c index.Caveat) result {
	r, known := w.evaluated[c]
	if known {
		return r
	} else if w.err != nil {
		return failure(w.err)
	}
	stored, err := c.Decode()
	if err != nil {
		return failure(err)
	}
	switch holds, missing, err := w.caveats.Evaluate(w.ctx, stored.GetCaveatName(), stored.GetContext(), &w.context); {
	case err != nil:
		r = failure(err)
		w.poll() // it may have been interrupted
	case holds:
		r = allowed
	case len(missing) > 0:
		r = result{value: conditional, detail: &detail{missing: missing}}
	}
	w.evaluated[c] = r
	return r
}
