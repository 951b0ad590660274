/** In `npm run test:bsd`: the kernel is Linux, but the addon has the code of macOS. */
export const IS_EMULATED_BSD = process.env.NODE_EV_EMULATED_BSD === '1';

/** Whether the addon uses what only Linux has. */
export const HAS_LINUX_CALLS = process.platform === 'linux' && !IS_EMULATED_BSD;

const EMULATION = `${process.env.NODE_EV_PREBUILD}/emulation`;
/** To compile a C program with the emulated kqueue. */
export const EMULATION_FLAGS = [`-I${EMULATION}/include`, `${EMULATION}/libxnu.so`];
