package web

import (
	"io"
	"net/url"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// answerPlainCheck stands before the route of a check, whose binding by reflection costs more than
// the check itself. It leaves every unusual query and every failure to the route.
func answerPlainCheck(ctx huma.Context, route func(huma.Context)) {
	in, ok := plainCheck(ctx.URL().RawQuery)
	if !ok {
		route(ctx)
		return
	}
	out, err := check(ctx.Context(), callerOf(ctx.Context()), &in)
	if err != nil || out.Missing != nil {
		route(ctx)
		return
	}
	ctx.SetHeader("Content-Type", "application/json")
	_, _ = io.WriteString(ctx.BodyWriter(), `{"allowed":`+strconv.FormatBool(out.Allowed)+"}\n") // the client has gone
}

// plainCheck accepts a query in which each parameter is known, and stands once with a value.
func plainCheck(query string) (in checkRequest, ok bool) {
	for pair := range strings.SplitSeq(query, "&") {
		var field *string
		name, escaped, _ := strings.Cut(pair, "=")
		switch name {
		case "user":
			field = &in.User
		case "permission":
			field = &in.Permission
		case "organization":
			field = &in.Organization
		case "project":
			field = &in.Project
		case "resource":
			field = &in.Resource
		}
		value, err := url.QueryUnescape(escaped)
		if field == nil || *field != "" || value == "" || err != nil || strings.Contains(escaped, ";") {
			return in, false
		}
		*field = value
	}
	return in, in.User != "" && in.Permission != ""
}
