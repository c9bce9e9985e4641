package mirror

// Shortcut is the former name of DirectWriter.
type Shortcut = DirectWriter

// NewShortcut is the former name of NewDirectWriter.
var NewShortcut = NewDirectWriter

// Taken is the former name of Writes.
func (dw *DirectWriter) Taken() uint64 { return dw.Writes() }
