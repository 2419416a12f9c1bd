// The API, and the page's own addresses. All of the page's state is in the address, after the #.

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

const TIMEOUT_MS = 15_000;

function queryString(params) {
  const given = Object.entries(params).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const apiUrl = (path, params = {}) => `api/${path}${queryString(params)}`;

export function accountUrl(id, path, params = {}) {
  // A browser drops these two from a path, however they are encoded.
  if (id === "." || id === "..") return apiUrl(`accounts/-/${path}`, { ...params, id });
  return apiUrl(`accounts/${encodeURIComponent(id)}/${path}`, params);
}

export async function get(url, options = {}) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  if (response.ok) return response.json();
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, problem.error ?? response.statusText);
}

export const link = (view, params = {}) => `#/${view}${queryString(params)}`;

export function place() {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash);
  return { view: view || "desk", params: Object.fromEntries(new URLSearchParams(query)) };
}

/** This view's address, with some parameters changed. */
export function here(changes) {
  const { view, params } = place();
  return link(view, { ...params, ...changes });
}
