/** Compiles if each value is a `T`. */
export declare function is<T>(...values: T[]): void;
