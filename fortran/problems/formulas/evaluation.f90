!> A formula's value and derivatives as plain numbers.
module nsb_jet_evaluation
  use nsb_jet_numbers, only: jet, unpack_jet, variables
  use nsb_jet_test06, only: test06_piece
  use nsb_jet_test19, only: test19_objective
  use nsb_jet_test22, only: test22_piece
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_id, test06, test19
  implicit none(type, external)
  private
  public :: evaluate

contains

  pure subroutine evaluate(id, k, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: k  !! which piece, of a minimax problem
    real(wp), intent(in) :: x(:)
    real(wp), intent(out) :: f, g(:), h(:)  !! g and h are empty unless they are carried
    type(jet) :: point(size(x))

    point = variables(x)
    select case (id%set)
    case (test19); call unpack_jet(test19_objective(id%number, point, id%as_published), f, g, h)
    case (test06); call unpack_jet(test06_piece(id%number, k, point, id%as_published), f, g, h)
    case default; call unpack_jet(test22_piece(id%number, k, point, id%as_published), f, g, h)
    end select
  end subroutine evaluate

end module nsb_jet_evaluation
