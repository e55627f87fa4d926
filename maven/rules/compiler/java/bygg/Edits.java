package bygg;

import com.sun.source.tree.ClassTree;
import com.sun.source.tree.CompilationUnitTree;
import com.sun.source.tree.MethodTree;
import com.sun.source.tree.Tree;
import com.sun.source.util.SourcePositions;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** Compares edited sources with their earlier texts. `files` has each earlier text, followed by the present one. */
final class Edits implements Tool {
  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    Findings findings = new Findings();
    if (request.has("runsCode") && !ProcessorDescriptors.areAllIncremental(request.paths("processors"))) findings.add("undeclared", "", "");
    List<String> outlines = new ArrayList<>();
    ParsedSources.visit(request, findings, (unit, positions) -> outlines.add(new Outline(unit, positions).declarations.toString()));
    for (int i = 0; i < outlines.size(); i += 2) if (!outlines.get(i).equals(outlines.get(i + 1))) findings.add("declarations", i / 2, "");
    findings.write(request);
    return 0;
  }

  private static final class Outline {
    /** The text without the bodies of methods and constructors. It has the comments, as processors can read those. */
    final StringBuilder declarations = new StringBuilder();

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
      Tree body = tree instanceof MethodTree ? ((MethodTree) tree).getBody() : null;
      if (body == null) return;
      declarations.append(text, copied, (int) positions.getStartPosition(unit, body)).append("{}");
      copied = (int) positions.getEndPosition(unit, body);
    }
  }
}
