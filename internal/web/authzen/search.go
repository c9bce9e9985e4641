package authzen

import (
	"context"
	"iter"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/go-json-experiment/json"
	"github.com/remit-authz/remit/internal/partial"
	"github.com/remit-authz/remit/internal/wire"
	"github.com/remit-authz/remit/schema"
	"google.golang.org/protobuf/types/known/structpb"
)

// A search is a valid request for the entities that could fill the open part of a question.
type search struct {
	question
	open          string
	caveatContext *structpb.Struct
	place
}

type result struct {
	Type string `json:"type,omitempty"`
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

type searchResponse struct {
	Page struct {
		NextToken string `json:"next_token"`
		Count     int    `json:"count"`
	} `json:"page"`
	Context remarks  `json:"context,omitzero"`
	Results []result `json:"results"`
}

func (c *call) newSearch(ctx context.Context, body []byte, open string) (*search, error) {
	var req struct {
		question
		Page pageRequest `json:"page"`
	}
	if err := decode(body, "", &req); err != nil {
		return nil, err
	}
	err := req.validate(open)
	if err != nil {
		return nil, err
	}
	s := &search{question: req.question, open: open}
	switch open {
	case subjectPart:
		s.Subject.ID = ""
	case resourcePart:
		s.Resource.ID = ""
	default:
		s.Action = nil
	}
	if supplies, err := c.suppliesRelations(ctx, s.question); err != nil {
		return nil, err
	} else if supplies && open != actionPart {
		return nil, invalid("resource.properties.%s works in an evaluation and in a search for actions; to list rows, use POST /api/v1/filter", relationsProperty)
	}
	if s.caveatContext, err = c.caveatContext(ctx, s.question); err != nil {
		return nil, err
	}
	return s, s.locate(req.Page)
}

func (c *call) searchSubjects(ctx context.Context, body []byte) ([]byte, error) {
	s, err := c.newSearch(ctx, body, subjectPart)
	if err != nil {
		return nil, err
	}
	subjectType, relation, _ := strings.Cut(s.Subject.Type, "#")
	return s.respond(func(limit uint32, cursor *v1.Cursor) iter.Seq2[hit, error] {
		return hitsOf(wire.Stream(ctx, c.client.LookupSubjects, &v1.LookupSubjectsRequest{
			Resource: s.Resource.object(), Permission: s.Action.permission(), SubjectObjectType: subjectType, OptionalSubjectRelation: relation,
			Context: s.caveatContext, OptionalConcreteLimit: limit, OptionalCursor: cursor,
		}), func(resp *v1.LookupSubjectsResponse) hit {
			found := resp.GetSubject()
			h := newHit(found.GetSubjectObjectId(), found.GetPermissionship(), found.GetPartialCaveatInfo(), resp.GetAfterResultCursor())
			for _, excluded := range resp.GetExcludedSubjects() { // one that is only perhaps excluded is denied too
				if name, ok := partial.PlainName(subjectType, excluded.GetSubjectObjectId()); ok {
					h.except = append(h.except, name)
				}
			}
			return h
		})
	}, func(id string) (result, bool) {
		name, ok := partial.PlainName(subjectType, id)
		return result{Type: s.Subject.Type, ID: name}, ok
	})
}

func (c *call) searchResources(ctx context.Context, body []byte) ([]byte, error) {
	s, err := c.newSearch(ctx, body, resourcePart)
	if err != nil {
		return nil, err
	}
	return s.respond(func(limit uint32, cursor *v1.Cursor) iter.Seq2[hit, error] {
		return hitsOf(wire.Stream(ctx, c.client.LookupResources, &v1.LookupResourcesRequest{
			ResourceObjectType: s.Resource.Type, Permission: s.Action.permission(), Subject: s.Subject.subject(),
			Context: s.caveatContext, OptionalLimit: limit, OptionalCursor: cursor,
		}), func(resp *v1.LookupResourcesResponse) hit {
			return newHit(resp.GetResourceObjectId(), resp.GetPermissionship(), resp.GetPartialCaveatInfo(), resp.GetAfterResultCursor())
		})
	}, func(id string) (result, bool) {
		name, ok := partial.PlainName(s.Resource.Type, id)
		return result{Type: s.Resource.Type, ID: name}, ok
	})
}

func hitsOf[T any](responses iter.Seq2[*T, error], convert func(*T) hit) iter.Seq2[hit, error] {
	return func(yield func(hit, error) bool) {
		for resp, err := range responses {
			if !yield(convert(resp), err) {
				return
			}
		}
	}
}

func (c *call) searchActions(ctx context.Context, body []byte) ([]byte, error) {
	s, err := c.newSearch(ctx, body, actionPart)
	if err != nil {
		return nil, err
	}
	hits, err := c.actions(ctx, s.question)
	return s.reply(s.cut(hits), err, func(name string) (result, bool) { return result{Name: name}, true })
}

// actions checks every permission of the resource's type.
func (c *call) actions(ctx context.Context, q question) (hits []hit, err error) {
	resp, err := c.client.ReflectSchema(ctx, &v1.ReflectSchemaRequest{
		OptionalFilters: []*v1.ReflectionSchemaFilter{{OptionalDefinitionNameFilter: q.Resource.Type}}, // a prefix
	})
	var questions []question
	for _, definition := range resp.GetDefinitions() {
		for _, permission := range definition.GetPermissions() {
			// The role model leaves out the permissions that only carry a role down to the projects.
			isPlumbing := q.Resource.Type == string(schema.Organization) && strings.HasPrefix(permission.GetName(), "inherited_")
			if definition.GetName() == q.Resource.Type && !isPlumbing {
				questions = append(questions, question{Action: &action{Name: permission.GetName()}}.or(q))
			}
		}
	}
	if err != nil {
		return nil, err
	}
	decisions, err := c.checkAll(ctx, questions)
	for i, d := range decisions {
		switch name := questions[i].Action.Name; {
		case d.Decision:
			hits = append(hits, hit{id: name, certain: true})
		case d.Context == nil:
		case d.Context.Error != nil:
			return nil, d.Context.Error
		default:
			hits = append(hits, hit{id: name, missing: d.Context.Missing})
		}
	}
	return hits, err
}

func (s *search) respond(find lookup, name func(id string) (result, bool)) ([]byte, error) {
	p, err := s.read(find)
	return s.reply(p, err, name)
}

func (s *search) reply(p page, err error, name func(id string) (result, bool)) ([]byte, error) {
	if err = s.explain(err); isUnknown(err) {
		return json.Marshal(searchResponse{Context: remarks{Error: failureOf(err)}})
	} else if err != nil {
		return nil, err
	}
	resp := searchResponse{Context: p.remarks}
	for _, h := range p.hits {
		if r, ok := name(h.id); ok {
			resp.Results = append(resp.Results, r)
		} else {
			resp.Context.Unnamed++
		}
	}
	if resp.Page.Count = len(resp.Results); p.more {
		if resp.Page.NextToken, err = s.tokenAfter(p.hits[len(p.hits)-1]); err != nil {
			return nil, err
		}
	}
	return json.Marshal(resp)
}
