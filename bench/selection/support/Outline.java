import com.sun.source.tree.*;
import com.sun.source.util.*;
import java.io.*;
import java.nio.ByteBuffer;
import java.nio.charset.*;
import java.nio.file.*;
import java.util.*;
import java.util.stream.Collectors;
import javax.lang.model.element.*;
import javax.lang.model.type.*;
import javax.lang.model.util.ElementFilter;
import javax.tools.*;

/**
 * Prints a line of JSON for each place in some Java sources at which an edit can be made; see outline.ts.
 * Its argument is a file that lists the sources. It needs no class path, as it resolves only their own types.
 */
public final class Outline extends TreePathScanner<Void, String> {
  private static final Set<String> FILLS_A_CACHE = Set.of("computeIfAbsent", "withInitial", "memoize");
  private static final Set<String> RUNS_ONCE = Set.of("Bean", "PostConstruct");
  private static final PrintStream OUT = new PrintStream(new BufferedOutputStream(System.out), false, StandardCharsets.UTF_8);

  private final JavacTask task;
  private final Trees trees;
  private final CompilationUnitTree unit;
  private final String file;
  private String type = "";
  private String member = "";

  private Outline(JavacTask task, CompilationUnitTree unit) {
    this.task = task;
    this.trees = Trees.instance(task);
    this.unit = unit;
    this.file = Path.of("").toAbsolutePath().relativize(Path.of(unit.getSourceFile().toUri())).toString();
  }

  public static void main(String[] args) throws IOException {
    List<JavaFileObject> sources = Files.readAllLines(Path.of(args[0])).stream().map(Outline::source).collect(Collectors.toList());
    JavacTask task = (JavacTask) ToolProvider.getSystemJavaCompiler().getTask(null, null, problem -> {}, List.of("-proc:none"), null, sources);
    Iterable<? extends CompilationUnitTree> units = task.parse();
    // Looking up a type makes javac enter all declarations.
    task.getElements().getTypeElement("java.lang.Object");
    for (CompilationUnitTree unit : units) new Outline(task, unit).scan(unit, "type");
    OUT.flush();
  }

  /** Decodes as outline.ts does, so that both mean the same by an offset. */
  private static JavaFileObject source(String name) {
    return new SimpleJavaFileObject(Path.of(name).toUri(), JavaFileObject.Kind.SOURCE) {
      @Override public CharSequence getCharContent(boolean ignoresErrors) throws IOException {
        byte[] bytes = Files.readAllBytes(Path.of(name));
        try {
          return StandardCharsets.UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
        } catch (CharacterCodingException notUtf8) {
          return new String(bytes, StandardCharsets.ISO_8859_1);
        }
      }
    };
  }

  @Override public Void visitClass(ClassTree tree, String place) {
    String outerType = type, outerMember = member;
    if (tree.getSimpleName().length() > 0) type = tree.getSimpleName().toString();
    member = "";
    if (declared() instanceof TypeElement && tree.getKind() == Tree.Kind.CLASS) printInherited(tree, (TypeElement) declared());
    super.visitClass(tree, "type");
    type = outerType;
    member = outerMember;
    return null;
  }

  private void printInherited(ClassTree tree, TypeElement owner) {
    for (ExecutableElement method : ElementFilter.methodsIn(task.getElements().getAllMembers(owner))) {
      boolean isFixed = !Collections.disjoint(method.getModifiers(), EnumSet.of(Modifier.FINAL, Modifier.STATIC, Modifier.PRIVATE, Modifier.ABSTRACT));
      if (isFixed || method.getEnclosingElement().equals(owner) || !method.getTypeParameters().isEmpty()) continue;
      ExecutableType seen = (ExecutableType) task.getTypes().asMemberOf((DeclaredType) owner.asType(), method);
      List<String> parameters = new ArrayList<>();
      for (TypeMirror parameter : seen.getParameterTypes()) parameters.add(parameter + " p" + parameters.size());
      String signature = seen.getReturnType() + " " + method.getSimpleName() + "(" + String.join(", ", parameters) + ")";
      print("inherited", tree, "type", "from", method.getEnclosingElement().getSimpleName() + "." + method.getSimpleName(), "signature", signature);
    }
  }

  @Override public Void visitMethod(MethodTree tree, String outer) {
    // javac has added default constructors, which have no place in the text.
    if (end(tree) < 0) return null;
    member = tree.getName().toString();
    boolean isOnce = (member.equals("<init>") && parent().getKind() == Tree.Kind.ENUM)
        || tree.getModifiers().getAnnotations().stream().anyMatch(one -> RUNS_ONCE.contains(lastName(one.getAnnotationType())));
    String place = isOnce ? "once" : "body";
    if (tree.getBody() != null) print("method", tree, place, "entry", entryOf(tree.getBody()), "overrides", overridesCode());
    return super.visitMethod(tree, place);
  }

  /** Where a first statement can go, which in a constructor is after its call of another. */
  private long entryOf(BlockTree body) {
    Tree first = body.getStatements().isEmpty() ? null : body.getStatements().get(0);
    return first != null && end(first) >= 0 && callsConstructor(first) ? end(first) : start(body) + 1;
  }

  private static boolean callsConstructor(Tree statement) {
    Tree call = statement instanceof ExpressionStatementTree ? ((ExpressionStatementTree) statement).getExpression() : null;
    return call instanceof MethodInvocationTree && lastName(((MethodInvocationTree) call).getMethodSelect()).matches("this|super");
  }

  /** Whether the class would inherit code in place of the current method. */
  private boolean overridesCode() {
    if (!(declared() instanceof ExecutableElement)) return false;
    ExecutableElement method = (ExecutableElement) declared();
    TypeElement owner = (TypeElement) method.getEnclosingElement();
    for (TypeMirror above : task.getTypes().directSupertypes(owner.asType())) {
      if (above.getKind() != TypeKind.DECLARED) continue;
      for (ExecutableElement other : ElementFilter.methodsIn(task.getElements().getAllMembers((TypeElement) task.getTypes().asElement(above))))
        if (!other.getModifiers().contains(Modifier.ABSTRACT) && task.getElements().overrides(method, other, owner)) return true;
    }
    return false;
  }

  @Override public Void visitVariable(VariableTree tree, String outer) {
    if (!(parent() instanceof ClassTree)) return super.visitVariable(tree, outer);
    member = tree.getName().toString();
    Set<Modifier> modifiers = tree.getModifiers().getFlags();
    boolean isStatic = modifiers.contains(Modifier.STATIC) || parent().getKind() == Tree.Kind.INTERFACE;
    boolean isConstant = isStatic && declared() instanceof VariableElement && ((VariableElement) declared()).getConstantValue() != null;
    String place = isConstant ? "constant" : isStatic ? "static" : "instance";
    if (tree.getInitializer() == null && !modifiers.contains(Modifier.FINAL)) print("unset-field", tree, place, "holds", String.valueOf(tree.getType()));
    return super.visitVariable(tree, place);
  }

  @Override public Void visitBlock(BlockTree tree, String place) {
    if (!(parent() instanceof ClassTree)) return super.visitBlock(tree, place);
    member = tree.isStatic() ? "<clinit>" : "<init>";
    return super.visitBlock(tree, tree.isStatic() ? "static" : "instance");
  }

  @Override public Void visitIf(IfTree tree, String place) {
    print("condition", tree.getCondition(), place);
    scan(tree.getCondition(), place);
    // A branch that sets what has just been found to be null fills a lazy value.
    String subject = tree.getCondition().toString().replaceAll("^\\((?:this\\.)?(\\w+) == null\\)$", "$1");
    boolean isLazy = subject.matches("\\w+") && tree.getThenStatement().toString().matches("(?s).*\\b" + subject + " = .*(new |\\w\\().*");
    scan(tree.getThenStatement(), isLazy && place.equals("body") ? "once" : place);
    return scan(tree.getElseStatement(), place);
  }

  @Override public Void visitExpressionStatement(ExpressionStatementTree tree, String place) {
    if (!callsConstructor(tree) && !(parent() instanceof ForLoopTree)) print("statement", tree, place);
    return super.visitExpressionStatement(tree, place);
  }

  @Override public Void visitMethodInvocation(MethodInvocationTree tree, String place) {
    ExpressionTree callee = tree.getMethodSelect();
    String owner = callee instanceof MemberSelectTree ? lastName(((MemberSelectTree) callee).getExpression()) : type;
    if (place.matches("static|once")) print("call", tree, place, "callee", owner + "." + lastName(callee));
    scan(callee, place);
    return scan(tree.getArguments(), FILLS_A_CACHE.contains(lastName(callee)) && place.equals("body") ? "once" : place);
  }

  @Override public Void visitNewClass(NewClassTree tree, String place) {
    if (place.matches("static|once")) print("call", tree, place, "callee", lastName(tree.getIdentifier()) + ".<init>");
    return super.visitNewClass(tree, place);
  }

  @Override public Void visitLiteral(LiteralTree tree, String place) {
    if (tree.getValue() != null) print("literal", tree, place, "holds", tree.getValue().getClass().getSimpleName());
    return null;
  }

  @Override public Void visitAnnotation(AnnotationTree tree, String place) {
    String name = lastName(tree.getAnnotationType());
    if (name.matches("Override|SuppressWarnings|SafeVarargs")) return null;
    print("annotation", tree, place, "name", name);
    return super.visitAnnotation(tree, "annotation");
  }

  /** What the current declaration declares. Null inside code, which javac cannot resolve without the class path. */
  private Element declared() {
    for (Tree above : getCurrentPath().getParentPath())
      if (!(above instanceof ClassTree || above instanceof CompilationUnitTree)) return null;
    return trees.getElement(getCurrentPath());
  }

  private Tree parent() {
    return getCurrentPath().getParentPath().getLeaf();
  }

  private static String lastName(Tree tree) {
    if (tree instanceof ParameterizedTypeTree) return lastName(((ParameterizedTypeTree) tree).getType());
    if (tree instanceof MemberSelectTree) return ((MemberSelectTree) tree).getIdentifier().toString();
    return tree instanceof IdentifierTree ? tree.toString() : "";
  }

  private long start(Tree tree) {
    return trees.getSourcePositions().getStartPosition(unit, tree);
  }

  private long end(Tree tree) {
    return trees.getSourcePositions().getEndPosition(unit, tree);
  }

  private void print(String kind, Tree tree, String place, Object... more) {
    if (start(tree) < 0 || end(tree) < 0) return;
    LineMap lines = unit.getLineMap();
    List<Object> fields = new ArrayList<>(List.of("kind", kind, "file", file, "type", type, "member", member, "place", place));
    fields.addAll(List.of("start", start(tree), "end", end(tree), "line", lines.getLineNumber(start(tree)), "lastLine", lines.getLineNumber(end(tree) - 1)));
    fields.addAll(List.of(more));
    StringJoiner json = new StringJoiner(",", "{", "}");
    for (int i = 0; i < fields.size(); i += 2) json.add(jsonOf(fields.get(i)) + ":" + jsonOf(fields.get(i + 1)));
    OUT.println(json);
  }

  private static String jsonOf(Object value) {
    return value instanceof String ? '"' + ((String) value).replaceAll("[\"\\\\]", "\\\\$0").replaceAll("\\s", " ") + '"' : value.toString();
  }
}
