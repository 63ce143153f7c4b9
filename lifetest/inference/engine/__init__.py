"""The batched engine. Everything here works on many samples at once; one fit is a batch of one."""
