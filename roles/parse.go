package roles

import "strings"

// ParseUser reads a user with or without the prefix "user:". It takes off one prefix, so a user
// whose very name starts with it is written as String shows them: user:user:ada.
func ParseUser(text string) (Subject, error) {
	if strings.HasPrefix(text, typeTeam+":") {
		return Subject{}, refuse(ErrInvalid, "%q is a team, and this needs a user; teams hold only project roles", text)
	}
	return ParseSubject(typeUser + ":" + strings.TrimPrefix(text, typeUser+":"))
}

// ParseHolder reads a user or a team: it is ParseSubject, but takes a bare name for a user's. A
// name that holds a colon needs the prefix, or a slip in "team:" would make a new user.
func ParseHolder(text string) (Subject, error) {
	if strings.Contains(text, ":") {
		return ParseSubject(text)
	}
	return ParseUser(text)
}
