package rows_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/rows"
)

// A world is a random schema with random data. Its notes and threads are an app's rows, some of
// whose relations are columns.
type world struct {
	*rand.Rand
	recursive bool // notes have parents, which may form cycles
	schema    string
	stored    []string // the tuples of the relations that no column holds
	columns   []column
	notes     []object
	threads   map[string]object
}

// A column is one subject type of a relation.
type column struct {
	key, of, relation, subjectType string
}

func (c column) name() string {
	return strings.NewReplacer(".", "_", ":", "_", "#", "_").Replace("c_" + c.key)
}

// An object has a plain name for each column, or "" for NULL. Its projects and teams are ORG/NAME.
type object struct {
	name, organization string
	values             map[column]string
}

var (
	users         = []string{"ada", "bob@example.com", "c d", "007"}
	organizations = []string{"acme", "a.b"}
	shortNames    = []string{"7", "07", "x'y"}
	threadNames   = []string{"t1", "t/2", "t 3", "t4"}

	// suppliable holds the columns that a relation has, if it has any. A path comes after its parent.
	suppliable = [][]column{
		{{"author", "note", "author", "user"}},
		{{"reader", "note", "reader", "user"}},
		{{"project", "note", "project", "project"}},
		{{"queue", "note", "queue", "team#member"}},
		{{"holder:user", "note", "holder", "user"}, {"holder:team#member", "note", "holder", "team#member"}},
		{{"home:project", "note", "home", "project"}, {"home:team", "note", "home", "team"}},
		{{"thread", "note", "thread", "thread"}},
		{{"thread.author", "thread", "author", "user"}},
		{{"thread.project", "thread", "project", "project"}},
	}
)

const definitions = `use self
caveat flag(on bool) { on }
definition user {}
definition team {
	relation member: user | user with flag | team#member
	permission read = member
}
definition project {
	relation viewer: user | user:* | user with flag | team#member
	relation banned: user | team#member with flag
	permission read = %s
}
definition thread {
	relation author: user
	relation project: project
	relation shared: user | team#member
	permission read = %s
}
definition note {
	relation author: user
	relation reader: user | user:*
	relation project: project
	relation queue: team#member
	relation holder: user | team#member
	relation home: project | team | user
	relation thread: thread
	relation shared: user | user with flag | team#member
	relation pinned: project | project with flag | team#member
	relation parent: note
	permission inner = %s
	permission read = %s
}`

func pick[T any](w *world, among ...T) T { return among[w.IntN(len(among))] }

func (w *world) expression(depth int, operands ...string) string {
	if depth == 0 || w.IntN(5) == 0 {
		return pick(w, operands...)
	}
	return "(" + w.expression(depth-1, operands...) + pick(w, " + ", " + ", " + ", " & ", " - ", " - ") + w.expression(depth-1, operands...) + ")"
}

func newWorld(seed uint64, recursive bool) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 21)), recursive: recursive, threads: map[string]object{}}
	operands := strings.Fields(`author reader queue holder shared nil self project->read project->viewer project.all(read) queue->member
		home->read home.all(read) thread->read thread->read thread->shared thread.all(read) pinned->read pinned.all(read)`)
	if recursive {
		operands = append(operands, "parent->read", "parent->read", "parent->author", "parent.all(inner)", "parent->inner")
	}
	w.schema = fmt.Sprintf(definitions, "viewer + "+w.expression(1, "viewer", "banned", "nil")+pick(w, "", " - banned"),
		w.expression(2, "author", "shared", "project->read"), w.expression(2, operands...), w.expression(3, append(operands, "inner", "inner", "inner")...))

	for _, columns := range suppliable {
		if w.IntN(4) > 0 && (columns[0].of == "note" || slices.ContainsFunc(w.columns, func(c column) bool { return c.key == "thread" })) {
			w.columns = append(w.columns, columns...)
		}
	}
	for _, organization := range organizations {
		for i, name := range shortNames {
			team, project := "team:"+organization+"/"+name, "project:"+organization+"/"+name
			w.store(70, team, "member", w.subject(organization, "user"), "[flag]")
			w.store(70, team, "member", w.subject(organization, "user"))
			w.store(30*i, team, "member", "team:"+organization+"/"+shortNames[0]+"#member")
			w.store(80, project, "viewer", w.subject(organization, "user"), "[flag]")
			w.store(60, project, "viewer", pick(w, "user:*", w.subject(organization, "team#member"), w.subject(organization, "team#member")))
			w.store(40, project, "banned", w.subject(organization, "user"))
			w.store(30, project, "banned", w.subject(organization, "team#member")+"[flag]")
		}
		for _, name := range threadNames {
			thread := w.newObject("thread", organization+name, organization)
			w.threads[thread.name] = thread
		}
		for i := range 12 {
			note := w.newObject("note", fmt.Sprint(organization, "#", i), organization)
			w.notes = append(w.notes, note)
			for range 2 {
				w.store(40, "note:"+note.name, "pinned", w.subject(organization, "project"), "[flag]", `[flag:{"on":false}]`)
				w.store(15, "note:"+note.name, "pinned", w.subject(organization, "team#member"))
				if recursive {
					w.store(50, "note:"+note.name, "parent", fmt.Sprint("note:", organization, "#", w.IntN(min(i+3, 12))))
				}
			}
		}
	}
	return w
}

// name returns a random plain name of a type.
func (w *world) name(organization, subjectType string) string {
	switch subjectType {
	case "user":
		return pick(w, users...)
	case "thread":
		return organization + pick(w, threadNames...)
	}
	return organization + "/" + pick(w, shortNames...)
}

func (w *world) subject(organization, subjectType string) string {
	return subjectOf(subjectType, w.name(organization, subjectType))
}

func subjectOf(subjectType, name string) string {
	objectType, relation, isSet := strings.Cut(subjectType, "#")
	if isSet {
		name += "#" + relation
	}
	return objectType + ":" + name
}

// line writes a tuple whose ends have plain names.
func line(resource, relation, subject string) string {
	stored := func(text string) string {
		objectType, name, _ := strings.Cut(text, ":")
		name, suffix := strings.TrimSuffix(name, "[flag]"), text[len(strings.TrimSuffix(text, "[flag]")):]
		if team, isSet := strings.CutSuffix(name, "#member"); isSet {
			name, suffix = team, "#member"+suffix
		}
		if name != "*" {
			name = partial.StoredID(objectType, name)
		}
		return objectType + ":" + name + suffix
	}
	return stored(resource) + "#" + relation + "@" + stored(subject)
}

// store adds a tuple by chance, sometimes with one of the caveats.
func (w *world) store(percent int, resource, relation, subject string, caveats ...string) {
	tuple := line(resource, relation, subject)
	key, _, _ := strings.Cut(tuple, "[")
	if w.IntN(100) < percent && !slices.ContainsFunc(w.stored, func(other string) bool { return strings.Split(other, "[")[0] == key }) {
		w.stored = append(w.stored, tuple+pick(w, append(caveats, "", "")...))
	}
}

func (w *world) newObject(objectType, name, organization string) object {
	o := object{name, organization, map[column]string{}}
	for _, c := range slices.Concat(suppliable...) {
		value := w.name(organization, c.subjectType)
		if c.relation == "reader" && w.IntN(4) == 0 {
			value = "*"
		}
		switch {
		case c.of != objectType || w.IntN(4) == 0:
		case slices.Contains(w.columns, c):
			o.values[c] = value
		default:
			w.store(100, objectType+":"+name, c.relation, subjectOf(c.subjectType, value))
		}
	}
	w.store(40, objectType+":"+name, "shared", w.subject(organization, pick(w, "user", "team#member")))
	if objectType == "note" {
		w.store(30, "note:"+name, "shared", w.subject(organization, "user"), "[flag]")
	}
	return o
}

// tuples returns an object's columns as tuples.
func (o object) tuples() (lines []string) {
	for c, value := range o.values {
		lines = append(lines, line(c.of+":"+o.name, c.relation, subjectOf(c.subjectType, value)))
	}
	slices.Sort(lines)
	return lines
}

// staleTuples returns other values for an object's columns, as tuples that it had before it moved.
func (w *world) staleTuples(objectType string, o object) []string {
	stale := object{name: o.name, values: map[column]string{}}
	for _, c := range w.columns {
		if c.of == objectType {
			stale.values[c] = w.name(o.organization, c.subjectType)
		}
	}
	return stale.tuples()
}

// value returns what a query that joins a note's thread has in a column.
func (w *world) value(note object, c column) string {
	if c.of == "thread" {
		return w.threads[note.values[column{"thread", "note", "thread", "thread"}]].values[c]
	}
	return note.values[c]
}

func (w *world) relations(note object) rows.Relations {
	relations := rows.Relations{}
	for _, c := range w.columns {
		key, _, _ := strings.Cut(c.key, ":")
		if relations[key] = append([]string{}, relations[key]...); w.value(note, c) != "" {
			relations[key] = append(relations[key], subjectOf(c.subjectType, w.value(note, c)))
		}
	}
	return relations
}

func (w *world) context() map[string]any {
	return pick(w, nil, map[string]any{"on": true}, map[string]any{"on": false})
}
