export const auth = { roles: ['staff'] }
