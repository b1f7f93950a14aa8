!> A formula's value and derivatives as plain numbers.
module nsb_jet_evaluation
  use nsb_jet_numbers, only: jet, order, set_variables, width
  use nsb_jet_test06, only: test06_piece
  use nsb_jet_test19, only: test19_piece
  use nsb_jet_test22, only: test22_piece
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_id, test06, test19
  implicit none(type, external)
  private
  public :: evaluate

contains

  !> The arrays have explicit shapes, because describing them would cost more than a small formula.
  pure subroutine evaluate(id, k, n, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, value :: k  !! which piece
    integer, value :: n  !! at most `width`
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f, g(merge(n, 0, order > 0)), h(merge(n*(n + 1)/2, 0, order > 1))
    type(jet) :: point(width), piece

    call set_variables(n, x, point)
    select case (id%set)
    case (test19); piece = test19_piece(id%number, k, point(:n), id%as_published)
    case (test06); piece = test06_piece(id%number, k, point(:n), id%as_published)
    case default; piece = test22_piece(id%number, k, point(:n), id%as_published)
    end select
    f = piece%value
    g = piece%gradient(:size(g))
    h = piece%hessian(:size(h))
  end subroutine evaluate

end module nsb_jet_evaluation
