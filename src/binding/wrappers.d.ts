/**
 * For each function of the addon, one of JavaScript that has its name and calls it. V8's profiler tells native
 * functions apart by their entry point, and all of N-API's have the same one. The build writes this module.
 */
export function wrap<Addon>(native: Addon): Partial<Addon>;
