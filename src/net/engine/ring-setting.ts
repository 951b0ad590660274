import { SOCKET_RING_AT_ONCE, SOCKET_RING_IF_BUSY } from '../../binding/layout.js';

const setting = process.env.NODE_EV_IO_URING;

export const MAY_USE_RING = setting !== '0';

/** The SOCKET_ flag of a stream. Many are short-lived or move large blocks, and for those the ring does not pay. */
export const STREAM_RING_OPTION = !MAY_USE_RING ? 0 : setting === '1' ? SOCKET_RING_AT_ONCE : SOCKET_RING_IF_BUSY;
