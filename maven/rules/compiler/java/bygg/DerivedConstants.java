package bygg;

import com.sun.source.tree.ClassTree;
import com.sun.source.tree.CompilationUnitTree;
import com.sun.source.tree.IdentifierTree;
import com.sun.source.tree.MethodInvocationTree;
import com.sun.source.tree.NewClassTree;
import com.sun.source.tree.Tree;
import com.sun.source.tree.VariableTree;
import com.sun.source.util.TreeScanner;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import javax.lang.model.element.Modifier;
import javax.lang.model.element.Name;

/** Finds those among `files` that may compute a constant from one in another file. */
final class DerivedConstants implements Tool {
  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    Findings findings = new Findings();
    int[] index = {0};
    ParsedSources.visit(request, findings, (unit, positions) -> {
      if (hasAny(unit)) findings.add("derives", index[0], "");
      index[0]++;
    });
    findings.write(request);
    return 0;
  }

  private static boolean hasAny(CompilationUnitTree unit) {
    return unit.getTypeDecls().stream().anyMatch(DerivedConstants::isDeriving);
  }

  private static boolean isDeriving(Tree tree) {
    if (!(tree instanceof ClassTree)) return false;
    List<? extends Tree> members = ((ClassTree) tree).getMembers();
    List<VariableTree> fields = new ArrayList<>();
    for (Tree member : members) if (member instanceof VariableTree) fields.add((VariableTree) member);
    Set<Name> own = fields.stream().map(VariableTree::getName).collect(Collectors.toSet());
    boolean areAllFinal = tree.getKind() == Tree.Kind.INTERFACE || tree.getKind() == Tree.Kind.ANNOTATION_TYPE;
    for (VariableTree field : fields) {
      boolean isFinal = areAllFinal || field.getModifiers().getFlags().contains(Modifier.FINAL);
      boolean hasConstantType = field.getType().getKind() == Tree.Kind.PRIMITIVE_TYPE || field.getType().toString().endsWith("String");
      if (isFinal && hasConstantType && namesOthers(field.getInitializer(), own)) return true;
    }
    return members.stream().anyMatch(DerivedConstants::isDeriving);
  }

  private static boolean namesOthers(Tree initializer, Set<Name> own) {
    boolean[] hasName = {false}, runsCode = {false};
    new TreeScanner<Void, Void>() {
      @Override
      public Void scan(Tree tree, Void none) {
        hasName[0] |= tree instanceof IdentifierTree && !own.contains(((IdentifierTree) tree).getName());
        runsCode[0] |= tree instanceof MethodInvocationTree || tree instanceof NewClassTree;
        return runsCode[0] ? null : super.scan(tree, none);
      }
    }.scan(initializer, null);
    return hasName[0] && !runsCode[0];
  }
}
