package generate

import (
	"bytes"
	_ "embed"
	"fmt"
	"strconv"
	"strings"
)

// The parts of the client that are the same for every schema.
var (
	//go:embed typescript/names.ts
	namesTS string
	//go:embed typescript/messages.ts
	messagesTS string
	//go:embed typescript/transport.ts
	transportTS string
	//go:embed typescript/client.ts
	clientTS string
)

// TypeScript returns one module with no imports: the names as types, and a client for the role API.
func (n *Names) TypeScript() []byte {
	var out bytes.Buffer
	out.WriteString(header + "/** Each type's permissions, and the kinds of subject that each of its relations takes. */\nexport interface Schema {\n")
	var resources []entry
	for _, def := range n.definitions {
		writeProperty(&out, 1, def.entry, "{")
		writeBlock(&out, "permissions", def.permissions, func(p entry) (entry, string) { return p, "true" })
		writeBlock(&out, "relations", def.relations, func(r relation) (entry, string) { return r.entry, union(r.subjects) })
		out.WriteString("  };\n")
		if def.resource {
			resources = append(resources, def.entry)
		}
	}
	out.WriteString("}\n")
	writeUnion(&out, "ResourceType", "The app's own types, which belong to a project and can be shared.", resources)
	writeUnion(&out, "OrganizationRole", "The roles that a member can hold in an organization.", n.organizationRoles)
	writeUnion(&out, "BuiltInProjectRole", "The roles that every project has.", n.projectRoles)
	for _, part := range []string{namesTS, messagesTS, transportTS, clientTS} {
		out.WriteString("\n" + part)
	}
	return out.Bytes()
}

func writeProperty(out *bytes.Buffer, depth int, e entry, value string) {
	indent, key := strings.Repeat("  ", depth), e.name
	if e.doc != "" {
		fmt.Fprintf(out, "%s/** %s */\n", indent, e.doc)
	}
	if strings.Contains(key, "/") {
		key = strconv.Quote(key)
	}
	fmt.Fprintf(out, "%s%s: %s\n", indent, key, value)
}

func writeBlock[T any](out *bytes.Buffer, key string, items []T, property func(T) (entry, string)) {
	if len(items) == 0 {
		fmt.Fprintf(out, "    %s: Record<never, never>;\n", key)
		return
	}
	fmt.Fprintf(out, "    %s: {\n", key)
	for _, item := range items {
		e, value := property(item)
		writeProperty(out, 3, e, value+";")
	}
	out.WriteString("    };\n")
}

func writeUnion(out *bytes.Buffer, name, doc string, entries []entry) {
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.name
	}
	fmt.Fprintf(out, "\n/** %s */\nexport type %s = %s;\n", doc, name, union(names))
}

func union(literals []string) string {
	if len(literals) == 0 {
		return "never"
	}
	return `"` + strings.Join(literals, `" | "`) + `"`
}
