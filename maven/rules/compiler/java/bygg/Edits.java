package bygg;

import com.sun.source.tree.ClassTree;
import com.sun.source.tree.CompilationUnitTree;
import com.sun.source.tree.IdentifierTree;
import com.sun.source.tree.LambdaExpressionTree;
import com.sun.source.tree.MethodInvocationTree;
import com.sun.source.tree.MethodTree;
import com.sun.source.tree.NewArrayTree;
import com.sun.source.tree.NewClassTree;
import com.sun.source.tree.Tree;
import com.sun.source.tree.VariableTree;
import com.sun.source.util.JavacTask;
import com.sun.source.util.SourcePositions;
import com.sun.source.util.TreeScanner;
import com.sun.source.util.Trees;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import javax.tools.Diagnostic;
import javax.tools.DiagnosticCollector;
import javax.tools.JavaFileObject;
import javax.tools.StandardJavaFileManager;

/** Compares edited sources with their earlier texts. `files` has each earlier text, followed by the present one. */
final class Edits implements Tool {
  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    Findings findings = new Findings();
    if (request.has("runsCode") && !ProcessorDescriptors.areAllIncremental(request.paths("processors"))) findings.add("undeclared", "", "");
    DiagnosticCollector<JavaFileObject> problems = new DiagnosticCollector<>();
    List<Outline> outlines = new ArrayList<>();
    try (StandardJavaFileManager files = Compilation.COMPILER.getStandardFileManager(problems, Locale.ROOT, Charset.forName(request.text("encoding")))) {
      Iterable<? extends JavaFileObject> sources = files.getJavaFileObjects(request.paths("files").toArray(new Path[0]));
      JavacTask task = (JavacTask) Compilation.COMPILER.getTask(null, files, problems, List.of("-proc:none"), null, sources);
      for (CompilationUnitTree unit : task.parse()) outlines.add(new Outline(unit, Trees.instance(task).getSourcePositions()));
    }
    if (problems.getDiagnostics().stream().anyMatch(one -> one.getKind() == Diagnostic.Kind.ERROR)) findings.add("unreadable", "", "");
    for (int i = 0; i < outlines.size(); i += 2) {
      Outline before = outlines.get(i), after = outlines.get(i + 1);
      if (before.declarations.toString().equals(after.declarations.toString())) continue;
      findings.add("declarations", i / 2, "");
      if (!before.derivedConstants.containsAll(after.derivedConstants)) findings.add("constants", i / 2, "");
    }
    findings.write(request);
    return 0;
  }

  private static final class Outline {
    /** The text without the bodies of methods and constructors. It has the comments, as processors can read those. */
    final StringBuilder declarations = new StringBuilder();
    /** The fields that may be constants, and that are computed from other names. */
    final Set<String> derivedConstants = new HashSet<>();

    private final CompilationUnitTree unit;
    private final SourcePositions positions;
    private final CharSequence text;
    private int copied;

    Outline(CompilationUnitTree unit, SourcePositions positions) throws IOException {
      this.unit = unit;
      this.positions = positions;
      text = unit.getSourceFile().getCharContent(true);
      for (Tree type : unit.getTypeDecls()) add(type);
      declarations.append(text, copied, text.length());
    }

    private void add(Tree tree) {
      if (tree instanceof ClassTree) ((ClassTree) tree).getMembers().forEach(this::add);
      if (tree instanceof VariableTree && isDerived(((VariableTree) tree).getInitializer())) derivedConstants.add(tree.toString());
      Tree body = tree instanceof MethodTree ? ((MethodTree) tree).getBody() : null;
      if (body == null) return;
      declarations.append(text, copied, (int) positions.getStartPosition(unit, body)).append("{}");
      copied = (int) positions.getEndPosition(unit, body);
    }

    private static boolean isDerived(Tree initializer) {
      boolean[] hasName = {false}, runsCode = {false};
      new TreeScanner<Void, Void>() {
        @Override
        public Void scan(Tree tree, Void none) {
          hasName[0] |= tree instanceof IdentifierTree;
          runsCode[0] |= tree instanceof MethodInvocationTree || tree instanceof NewClassTree || tree instanceof NewArrayTree || tree instanceof LambdaExpressionTree;
          return runsCode[0] ? null : super.scan(tree, none);
        }
      }.scan(initializer, null);
      return hasName[0] && !runsCode[0];
    }
  }
}
