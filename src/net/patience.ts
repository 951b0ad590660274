/** How long a failure waits behind input that nobody takes, where waiting for ever could be a deadlock. */
export const PATIENCE_SECONDS = 1;
