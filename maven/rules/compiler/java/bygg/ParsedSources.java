package bygg;

import com.sun.source.tree.CompilationUnitTree;
import com.sun.source.util.JavacTask;
import com.sun.source.util.SourcePositions;
import com.sun.source.util.Trees;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import javax.tools.Diagnostic;
import javax.tools.DiagnosticCollector;
import javax.tools.JavaFileObject;
import javax.tools.StandardJavaFileManager;

/** Parses a request's `files`, without compiling them. */
final class ParsedSources {
  interface Visitor {
    void visit(CompilationUnitTree unit, SourcePositions positions) throws IOException;
  }

  private ParsedSources() {}

  /** Visits them in their order, unless one is unreadable. */
  static void visit(Request request, Findings findings, Visitor visitor) throws IOException, BadRequestException {
    DiagnosticCollector<JavaFileObject> problems = new DiagnosticCollector<>();
    try (StandardJavaFileManager files = Compilation.COMPILER.getStandardFileManager(problems, Locale.ROOT, Charset.forName(request.text("encoding")))) {
      Iterable<? extends JavaFileObject> sources = files.getJavaFileObjects(request.paths("files").toArray(new Path[0]));
      JavacTask task = (JavacTask) Compilation.COMPILER.getTask(null, files, problems, List.of("-proc:none"), null, sources);
      Iterable<? extends CompilationUnitTree> units = task.parse();
      if (problems.getDiagnostics().stream().anyMatch(one -> one.getKind() == Diagnostic.Kind.ERROR)) findings.add("unreadable", "", "");
      else for (CompilationUnitTree unit : units) visitor.visit(unit, Trees.instance(task).getSourcePositions());
    }
  }
}
