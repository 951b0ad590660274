// TypeDoc's model as one page of Markdown, with one list item for each member.
import { ReflectionKind } from 'typedoc';

const INTRODUCTION = `# API reference

Generated from the doc comments in \`src/\` by \`npm run docs\`. [The guide](guide.md) explains how the parts fit.`;

const code = (text) => `\`${text}\``;

function prose(parts) {
  const text = parts.map((part) => (part.kind === 'inline-tag' ? code(part.text) : part.text)).join('');
  return text.replace(/```\w*\n(.*?)\n```/gs, (_, example) => `\`\` ${example} \`\``).trim();
}

function paragraphs({ comment, parameters = [] }) {
  const described = parameters.filter((parameter) => parameter.comment);
  return [
    prose(comment?.summary ?? []),
    ...described.map(({ name, comment }) => `${code(name)}: ${prose(comment.summary)}`),
    ...(comment?.blockTags ?? []).map(
      ({ tag, content }) => `${tag[1].toUpperCase()}${tag.slice(2)}: ${prose(content)}`,
    ),
  ].filter(Boolean);
}

function item(declaration, reflection) {
  const text = paragraphs(reflection).join(' ').replace(/\s+/g, ' ').trim();
  return `- ${code(declaration)}${text === '' ? '' : `\\\n  ${text}`}`;
}

function typeParameters({ typeParameters: list = [] }) {
  return list.length === 0 ? '' : `<${list.map(({ name }) => name).join(', ')}>`;
}

function parameter({ name, flags, type, defaultValue }) {
  if (defaultValue !== undefined && defaultValue !== '...') return `${name}: ${type} = ${defaultValue}`;
  return `${flags.isRest ? '...' : ''}${name}${flags.isOptional || defaultValue ? '?' : ''}: ${type}`;
}

function parameterList({ parameters = [] }) {
  return `(${parameters.map(parameter).join(', ')})`;
}

function signatureItem(member, signature) {
  const parameters = parameterList(signature);
  const documented = signature.comment ? signature : { ...signature, comment: member.comment };
  if (member.kindOf(ReflectionKind.Constructor)) return item(`new ${member.parent.name}${parameters}`, documented);
  return item(`${memberName(member)}${typeParameters(signature)}${parameters}: ${signature.type}`, documented);
}

/** TypeDoc writes `[Symbol.dispose]` as `[dispose]`. */
function memberName({ name, flags }) {
  return `${flags.isStatic ? 'static ' : ''}${name.replace(/^\[/, '[Symbol.')}${flags.isOptional ? '?' : ''}`;
}

function aliasedType({ type, children }) {
  if (type === undefined) return `{ ${children.map((field) => `${memberName(field)}: ${field.type}`).join('; ')} }`;
  // `{ call(...) }['call']` is how a function type gets a method's looser parameter checks.
  const method = type.objectType?.declaration?.getChildByName(type.indexType.value)?.signatures?.[0];
  return method ? `${parameterList(method)} => ${method.type}` : type;
}

function items(member) {
  const { signatures, getSignature, setSignature, flags, type } = member;
  const name = memberName(member);
  if (signatures) return signatures.map((signature) => signatureItem(member, signature));
  if (getSignature) return [item(`${setSignature ? '' : 'readonly '}${name}: ${getSignature.type}`, getSignature)];
  if (member.kindOf(ReflectionKind.TypeAlias)) {
    return [item(`type ${name}${typeParameters(member)} = ${aliasedType(member)}`, member)];
  }
  const separator = flags.isConst && type.type === 'literal' ? ' =' : ':';
  return [item(`${flags.isReadonly ? 'readonly ' : ''}${name}${separator} ${type}`, member)];
}

function list(members) {
  return members.flatMap(items).join('\n');
}

/** A class or an interface, without the members that another section lists. */
function section(type) {
  const link = (base) => (base.reflection ? `[${code(base.name)}](#${base.name.toLowerCase()})` : code(base.name));
  const bases = type.extendedTypes ? `Extends ${type.extendedTypes.map(link).join(' and ')}.` : '';
  const members = (type.children ?? []).filter((member) => !member.inheritedFrom?.reflection);
  const calls = type.signatures ? [{ ...type, name: '', kindOf: () => false }] : [];
  return [`### ${type.name}`, ...paragraphs(type), bases, list([...calls, ...members])];
}

function chapter(module) {
  const { Class, Interface, Function: Callable, Variable, TypeAlias } = ReflectionKind;
  const group = (title, kind) => {
    const members = module.getChildrenByKind(kind);
    return members.length === 0 ? [] : [`### ${title}`, list(members)];
  };
  return [
    `## ${module.name}`,
    ...paragraphs(module),
    ...group('Functions', Callable),
    ...module.getChildrenByKind(Class).flatMap(section),
    ...module.getChildrenByKind(Interface).flatMap(section),
    ...group('Constants', Variable),
    ...group('Types', TypeAlias),
  ];
}

export function render({ children: modules }) {
  const contents = modules.map(({ name }) => `- [${name}](#${name.replace('/', '')})`).join('\n');
  return `${[INTRODUCTION, contents, ...modules.flatMap(chapter)].filter(Boolean).join('\n\n')}\n`;
}
