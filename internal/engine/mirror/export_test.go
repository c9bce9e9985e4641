package mirror

const MaxSyncChanges = maxSyncChanges
