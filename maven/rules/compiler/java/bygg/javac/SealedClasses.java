package bygg.javac;

import com.sun.tools.javac.code.Flags;
import com.sun.tools.javac.code.Symbol.ClassSymbol;
import com.sun.tools.javac.code.Symtab;
import com.sun.tools.javac.util.Context;
import com.sun.tools.javac.util.Names;
import java.util.Arrays;
import java.util.List;

/**
 * Without a permits clause, older releases of javac list a class's subclasses as they come across them, which an import in
 * any file can change. This uses reflection, as JDK 11 must be able to compile it.
 */
final class SealedClasses {
  private static final boolean HAS_FIXED_ORDER = !hasMethod("getPermittedSubclasses") || hasMethod("addPermittedSubclass");

  private SealedClasses() {}

  static boolean dependsOnOrder(Context context, String binaryName) {
    if (HAS_FIXED_ORDER) return false;
    for (ClassSymbol type : Symtab.instance(context).getClassesForName(Names.instance(context).fromString(binaryName))) {
      try {
        if ((type.flags_field & Flags.ENUM) != 0 || ClassSymbol.class.getField("isPermittedExplicit").getBoolean(type)) continue;
        if (((List<?>) ClassSymbol.class.getMethod("getPermittedSubclasses").invoke(type)).size() > 1) return true;
      } catch (ReflectiveOperationException unknown) {
        return true;
      }
    }
    return false;
  }

  private static boolean hasMethod(String name) {
    return Arrays.stream(ClassSymbol.class.getMethods()).anyMatch(method -> method.getName().equals(name));
  }
}
