package web

// routes registers the role API.
func (s *site) routes() {
	s.organizationRoutes()
	s.projectRoutes()
	s.teamRoutes()
	s.reviewRoutes()
	s.auditRoutes()
	s.questionRoutes()
}
