package web

import (
	"encoding/json"
	"io"

	"github.com/danielgtaylor/huma/v2"
	jsonv2 "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"
)

// An array in an answer is never null, so a generated client need not test for that.

var marshalling = jsonv2.JoinOptions(jsonv1.DefaultOptionsV1(), jsonv2.FormatNilSliceAsNull(false), jsonv2.FormatNilMapAsNull(false), jsontext.EscapeForHTML(false))

// jsonFormat is huma's own, but writes a nil slice as an empty array.
var jsonFormat = huma.Format{
	Marshal: func(w io.Writer, v any) error {
		text, err := jsonv2.Marshal(v, marshalling)
		if err == nil {
			_, err = w.Write(append(text, '\n'))
		}
		return err
	},
	Unmarshal: json.Unmarshal,
}

// documentArrays says so in the OpenAPI document. huma's own switch would hold for the whole process.
func documentArrays(api *huma.OpenAPI) {
	for _, form := range api.Components.Schemas.Map() {
		forbidNullArrays(form)
	}
	for _, path := range api.Paths {
		for _, operation := range []*huma.Operation{path.Get, path.Post, path.Put, path.Delete} {
			if operation == nil {
				continue
			}
			for _, parameter := range operation.Parameters {
				forbidNullArrays(parameter.Schema)
			}
		}
	}
}

func forbidNullArrays(form *huma.Schema) {
	if form == nil {
		return
	}
	form.Nullable = form.Nullable && form.Type != huma.TypeArray
	forbidNullArrays(form.Items)
	if values, ok := form.AdditionalProperties.(*huma.Schema); ok {
		forbidNullArrays(values)
	}
	for _, property := range form.Properties {
		forbidNullArrays(property)
	}
	for _, choice := range form.OneOf {
		forbidNullArrays(choice)
	}
}
