import { createServer } from 'node:http';
import express from 'express';

export function expressServer() {
  return createServer(express().get('/', (_request, response) => response.json({ hello: 'world' })));
}
