package server

import (
	"sync"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
)

// A pooledCheck holds all the messages of a usual CheckPermissionRequest, so that decoding one
// makes one string where the generated decoder makes a dozen objects.
// Garbage collection is what makes the slowest checks slow.
type pooledCheck struct {
	incoming
	request          v1.CheckPermissionRequest
	resource, object v1.ObjectReference
	subject          v1.SubjectReference
	consistency      v1.Consistency
	token            v1.ZedToken
	latency          v1.Consistency_MinimizeLatency
	fresh            v1.Consistency_AtLeastAsFresh
	full             v1.Consistency_FullyConsistent
}

var pooledChecks = sync.Pool{New: func() any { return &pooledCheck{} }}

func takeCheck() *pooledCheck {
	c, _ := pooledChecks.Get().(*pooledCheck)
	c.incoming = incoming{message: &c.request, check: c}
	return c
}

// release is for a request that the fast path has answered. SpiceDB may keep one beyond its call.
func (c *pooledCheck) release() {
	*c = pooledCheck{}
	pooledChecks.Put(c)
}

// fields is what is left of an encoded message.
type fields string

// take returns the field with that number if it comes next, and has a length below 16 KiB.
func (f *fields) take(number byte) (value fields, found bool) {
	rest := *f
	if len(rest) < 2 || rest[0] != number<<3|2 {
		return "", false
	}
	size, start := int(rest[1]), 2
	if size >= 0x80 {
		if len(rest) < 3 || rest[2] >= 0x80 {
			return "", false
		}
		size, start = size&0x7f|int(rest[2])<<7, 3
	}
	if start+size > len(rest) {
		return "", false
	}
	*f = rest[start+size:]
	return rest[start : start+size], true
}

func (f *fields) text(number byte) string {
	value, _ := f.take(number)
	return string(value)
}

func (f *fields) object(number byte, into *v1.ObjectReference) bool {
	inner, found := f.take(number)
	into.ObjectType, into.ObjectId = inner.text(1), inner.text(2)
	return found && inner == ""
}

// decode takes the fields in the order in which encoders write them. For anything else, such as a
// context, it reports false and leaves the request empty.
func (c *pooledCheck) decode(data []byte) bool {
	rest := fields(data)
	asked, hasConsistency := rest.take(1)
	if hasConsistency && !c.decodeConsistency(asked) || !rest.object(2, &c.resource) {
		return false
	}
	permission := rest.text(3)
	subject, _ := rest.take(4)
	if !subject.object(1, &c.object) {
		return false
	}
	c.subject.Object, c.subject.OptionalRelation = &c.object, subject.text(2)
	if subject != "" || rest != "" {
		return false
	}
	c.request.Resource, c.request.Permission, c.request.Subject = &c.resource, permission, &c.subject
	if hasConsistency {
		c.request.Consistency = &c.consistency
	}
	return true
}

func (c *pooledCheck) decodeConsistency(asked fields) bool {
	const minimizeLatency, fullyConsistent = "\x08\x01", "\x20\x01" // fields 1 and 4, true
	switch asked {
	case minimizeLatency:
		c.latency.MinimizeLatency, c.consistency.Requirement = true, &c.latency
	case fullyConsistent:
		c.full.FullyConsistent, c.consistency.Requirement = true, &c.full
	default:
		token, found := asked.take(2)
		c.token.Token, c.fresh.AtLeastAsFresh, c.consistency.Requirement = token.text(1), &c.token, &c.fresh
		return found && token == "" && asked == ""
	}
	return true
}
