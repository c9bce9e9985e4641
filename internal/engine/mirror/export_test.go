package mirror

const MaxSyncChanges = maxSyncChanges

// The statements of a sync that read large tables, and the one that sets their planner.
var (
	ChangeStatements = []string{selectTransactionCount, selectBorn, selectDied}
	DeleteStatement  = deleteTuple
	InsertStatement  = insertTuple
	LiveStatement    = selectLive
	PlannerSettings  = byIndex.sql
)
