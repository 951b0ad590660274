/** How long a failure waits behind input that nobody takes, where waiting for ever could be a deadlock. */
export const UNREAD_INPUT_SECONDS = 1;

/** How long a closed socket waits for its peer to take writes that were reported as done. */
export const LINGER_SECONDS = 5;
