import { inspect } from 'node:util';

type CodedError = Error & { code: string };

export function codedError(code: string, message: string, Kind: ErrorConstructor = Error): CodedError {
  return Object.assign(new Kind(message), { code });
}

function show(value: unknown): string {
  const text = inspect(value, { depth: -1, maxStringLength: 60, customInspect: false });
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}

export function wrongType(name: string, expected: string, value: unknown): CodedError {
  return codedError('ERR_INVALID_ARG_TYPE', `"${name}" must be ${expected}. Received ${show(value)}`, TypeError);
}

export function outOfRange(name: string, expected: string, value: unknown): CodedError {
  return codedError('ERR_OUT_OF_RANGE', `"${name}" must be ${expected}. Received ${show(value)}`, RangeError);
}

/** For a value that is none of an argument's choices. A string is out of range, and anything else of the wrong type. */
export function wrongChoice(name: string, expected: string, value: unknown): CodedError {
  return typeof value === 'string' ? outOfRange(name, expected, value) : wrongType(name, expected, value);
}

export function wrongThis(className: string): CodedError {
  return codedError('ERR_INVALID_THIS', `"this" must be an instance of ${className}`, TypeError);
}

export function illegalConstructor(): CodedError {
  return codedError('ERR_ILLEGAL_CONSTRUCTOR', 'Watchers are made by the methods of a Loop, not with "new"', TypeError);
}

export function limitReached(message: string): CodedError {
  return codedError('ERR_EV_LIMIT', message, RangeError);
}

export function wrongState(message: string): CodedError {
  return codedError('ERR_EV_STATE', message);
}

export function loopDestroyed(): CodedError {
  return codedError('ERR_EV_DESTROYED', 'The loop has been destroyed');
}

/** The error that Node's own functions give for an aborted `signal`. */
export function aborted(signal: AbortSignal): CodedError {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

export function errorCode(error: unknown): unknown {
  return (error as { code?: unknown } | null | undefined)?.code;
}
