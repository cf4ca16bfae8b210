// The entry of `ontide/stream`. Its types and their documentation are in stream-types.d.ts.

export { monitor } from "./monitor.js";
export { reason } from "./reason.js";
